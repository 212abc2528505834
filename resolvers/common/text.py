"""Sorts users' text, quotes it in messages, and matches it against known words."""

from collections.abc import Iterable


def alphabetical(text: str) -> tuple[str, str]:
    """Make the key that all text sorts by: case-insensitive, then by code point."""
    return text.lower(), text


def printable(text: str) -> str:
    """The text with every control character escaped, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def excerpt(text: str, width: int = 80) -> str:
    """The start of the text, on one printable line."""
    line = " ".join(text[: width * 20].split())
    return printable(line if len(line) <= width else line[: width - 3] + "...")


def nearest(word: str, known: Iterable[str], likeness: float = 0.0) -> str | None:
    """The known word most like `word`, if any reaches `likeness` on a scale from 0 to 1."""
    from difflib import get_close_matches

    return next(iter(get_close_matches(word[:100].lower(), list(known), 1, likeness)), None)

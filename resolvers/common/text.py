"""Sorts users' text, makes it safe to quote in a message, and suggests words for misspelt ones."""

from collections.abc import Iterable


def alphabetical(text: str) -> tuple[str, str]:
    """Make the key that all text sorts by: case-insensitive, then by code point."""
    return text.lower(), text


def printable(text: str) -> str:
    """Escape every control character, so that the text cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def excerpt(text: str, width: int = 80) -> str:
    """Shorten the text to one printable line of about `width` characters, for a message."""
    line = " ".join(text[: width * 20].split())
    return printable(line if len(line) <= width else line[: width - 3] + "...")


def nearest(word: str, known: Iterable[str], likeness: float = 0.0) -> str | None:
    """Find the known word most like `word`, if any reaches `likeness` on a scale from 0 to 1."""
    from difflib import get_close_matches

    return next(iter(get_close_matches(word[:100].lower(), list(known), 1, likeness)), None)

"""Gives a `.gitignore` the patterns of another, so that those of both keep their meaning.

The last pattern that matches a path decides, and a *negation*, which begins with `!`, un-ignores
it. So the new patterns go above the file's first negation, or to its end if it has none.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from resolvers.syntax.positions import BYTE_ORDER_MARK


class Joined(NamedTuple):
    text: str
    negations: list[str]  # the new ones, which may show git a file that it ignored
    refused: list[str]  # the negations of a pattern that the file has


def joined_ignores(own: str, other: str) -> Joined:
    """Return `own` with the patterns of `other`. A comment comes along with those below it."""
    mark = BYTE_ORDER_MARK if own.startswith(BYTE_ORDER_MARK) else ""
    lines = _lines(own)
    patterns = list(map(_pattern, lines))
    at = _place_in(lines)
    above, below = set(patterns[:at]), set(patterns[at:])
    new: list[str] = []
    comments: list[str] = []
    negations: list[str] = []
    refused: list[str] = []
    for line in _lines(other):
        pattern = _pattern(line)
        if not pattern:
            comments = [*comments, line.removesuffix("\r")] if line.startswith("#") else []
        elif pattern.startswith("!") and pattern not in below and pattern[1:] in above | below:
            refused.append(pattern)
        elif pattern not in below and (negations or pattern not in above):
            gap = [""] if comments and (new or (at and lines[at - 1].strip())) else []
            new += [*gap, *comments, pattern]
            negations += [pattern] if pattern.startswith("!") else []
            comments = []
    if not new:
        return Joined(own, [], refused)
    new += [*_reopened(patterns, new), *([""] if lines[at:] else [])]
    # Git drops one carriage return from a line's end, so a pattern that ends in one needs two.
    is_crlf = bool(lines) and all(each.endswith("\r") for each in own.split("\n")[:-1] or [""])
    new = [each + "\r" if is_crlf or each.endswith("\r") else each for each in new]
    if is_crlf and not (lines[at:] or own.endswith(("\n", "\r"))):
        lines[-1] += "\r"
    text = mark + "".join(f"{each}\n" for each in (*lines[:at], *new, *lines[at:]))
    return Joined(text, negations, refused)


def _lines(text: str) -> list[str]:
    text = text.removeprefix(BYTE_ORDER_MARK)
    return text.removesuffix("\n").split("\n") if text else []


def _pattern(line: str) -> str:
    """Read a line as git does. A comment gives no pattern."""
    line = line.removesuffix("\r")
    bare = line.rstrip(" ")
    is_escaped = (len(bare) - len(bare.rstrip("\\"))) % 2
    return "" if line.startswith("#") else line[: len(bare) + is_escaped]


def _place_in(lines: Sequence[str]) -> int:
    """Find the start of the paragraph that has the first negation, or else the end."""
    at = next((n for n, line in enumerate(lines) if line.startswith("!")), len(lines))
    while 0 < at < len(lines) and lines[at - 1].strip():
        at -= 1
    return at


def _reopened(own: Sequence[str], new: Sequence[str]) -> Iterator[str]:
    """Ignore the content of a folder in its stead, where `own` un-ignores a path inside it.

    Git never looks into a folder that is ignored, so a negation would have no effect there.
    """
    paths = (each[1:].strip("/").split("/") for each in own if each.startswith("!"))
    folders = sorted(
        {"/".join(x[:n]) for x in paths for n in range(1, len(x)) if "**" not in x[:n]}
    )
    if not folders:
        return
    opened: list[str] = []
    for folder in folders:
        was_open = not any(
            _ignores(own, each) for each in folders if f"{folder}/".startswith(f"{each}/")
        )
        if was_open and _ignores([*new, *opened], folder):
            opened += [f"!/{folder}/", f"/{folder}/*"]
    yield from opened


def _ignores(patterns: Sequence[str], folder: str) -> bool:
    """Whether the last pattern that matches the folder itself ignores it."""
    from wcmatch import glob  # slow to import, and few files have such a negation

    for pattern in filter(None, reversed(patterns)):
        text = pattern.removeprefix("!").removesuffix("/")
        text = text.removeprefix("/") if "/" in text else f"**/{text}"
        text += "/*" if text.endswith("/**") else ""
        if glob.globmatch(folder, text, flags=glob.GLOBSTAR | glob.DOTGLOB | glob.FORCEUNIX):
            return not pattern.startswith("!")
    return False


def is_ignored(patterns: Sequence[str], path: str) -> bool:
    """Whether lines of a `.gitignore` ignore a file, or a folder that it lies in."""
    read, names = list(map(_pattern, patterns)), path.split("/")
    folders = ("/".join(names[:n]) for n in range(1, len(names)))
    for_files = [each for each in read if not each.endswith("/")]
    return any(_ignores(read, each) for each in folders) or _ignores(for_files, path)

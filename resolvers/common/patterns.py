"""Matches patterns such as `**/nix/*.nix` or `hooks.*.args` against file and attribute paths.

A path and a pattern are both tuples of segments. Patterns come from users, so matching never
backtracks, and no pattern can make it slow.
"""

from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

Path = tuple[str, ...]
_Value = TypeVar("_Value")


def file_segments(path: str) -> Path:
    """Split a file's path at its slashes of either kind. `./nix/env.nix` has two segments."""
    return tuple(part for part in path.replace("\\", "/").split("/") if part not in ("", "."))


def attribute_segments(path: str) -> Path:
    """Split an attribute path at its dots. `a."b.c"` has two segments."""
    segments = [""]
    for index, part in enumerate(path.split('"')):
        first, *rest = [part] if index % 2 else part.split(".")
        segments[-1] += first
        segments += rest
    return tuple(segments)


def dotted(path: Path) -> str:
    """Write an attribute path as Nix does, with quotes around a name that has a dot."""
    return ".".join(f'"{part}"' if "." in part and part[0] not in '$"' else part for part in path)


def _matches_segment(part: str, segment: str) -> bool:
    """Whether one segment of a pattern, such as `pre-*.nix`, matches one segment of a path."""
    if "*" not in part:
        return part == segment
    # Only `*` is a wildcard, so the others that `fnmatch` knows are quoted.
    return fnmatchcase(segment, part.replace("[", "[[]").replace("?", "[?]"))


def matches(
    pattern: Path, path: Sequence[str], matches_one: Callable[[str, str], bool] = _matches_segment
) -> bool:
    """Whether the pattern matches. `**` is any number of segments, and `*` any text in one.

    `matches_one` replaces the test of one segment, for patterns that have more than `*`.
    """
    reached = {0}
    for part in pattern:
        if part == "**":
            reached = set(range(min(reached), len(path) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(path) and matches_one(part, path[at])}
        if not reached:
            return False
    return len(path) in reached


def best_match(table: Iterable[tuple[Path, _Value]], path: Path) -> _Value | None:
    """Return the value of the most specific pattern that matches the path, or None if none does."""
    found = [(pattern, value) for pattern, value in table if matches(pattern, path)]
    return max(found, key=lambda entry: _specificity(entry[0]))[1] if found else None


def _specificity(pattern: Path) -> tuple[int, int, int, Path]:
    """Rank a pattern: more segments without `*` count first, then fewer `**`, then more letters."""
    literal = sum("*" not in part for part in pattern)
    return literal, -pattern.count("**"), len("".join(pattern).replace("*", "")), pattern

"""Reads the lines of a `.gitignore`, and matches paths against them as git does.

`pathspec` and `wcmatch` turn a pattern into a regular expression that backtracks, which the time
limit cannot interrupt: `*a*a*a*a*a*a*a*b` takes `pathspec` 13 s for one name of 60 letters. So
each name in a path goes to `fnmatch`, which does not backtrack.
"""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from resolvers.common.patterns import Path, matches

_LONGEST_NAME = 255  # that a file can have
_ESCAPED = re.compile(r"\\(.)")
_WILDCARD = re.compile(r"[*?[\]\\]")
_FOR_FNMATCH = {"[^": "[!", "[:digit:]": "0-9", "[:alpha:]": "a-zA-Z", "[:alnum:]": "a-zA-Z0-9"}
_FOR_FNMATCH |= {"[:lower:]": "a-z", "[:upper:]": "A-Z", "[:xdigit:]": "0-9a-fA-F"}


def pattern_of(line: str) -> str:
    """Drop what git drops from the end of a line. A comment gives no pattern."""
    line = line.removesuffix("\r")
    bare = line.rstrip(" ")
    # An odd number of backslashes escapes the first trailing space, which then stays.
    kept_spaces = (len(bare) - len(bare.rstrip("\\"))) % 2
    return "" if line.startswith("#") else line[: len(bare) + kept_spaces]


def is_ignored(patterns: Sequence[str], path: str) -> bool:
    """Whether the patterns ignore a path, or a folder around it. A folder's path ends in `/`."""
    *folders, name = path.split("/")
    paths = ["/".join(folders[: depth + 1]) + "/" for depth in range(len(folders))]
    return any(ignores_itself(patterns, part) for part in ([*paths, path] if name else paths))


def ignores_itself(patterns: Sequence[str], path: str) -> bool:
    """Whether the last pattern that matches the path ignores it, whatever its folders are."""
    names = path.removesuffix("/").split("/")
    for pattern in filter(None, reversed(patterns)):
        is_of_its_kind = path.endswith("/") or not pattern.endswith("/")
        if is_of_its_kind and matches(_segments(pattern), names, _matches_name):
            return not pattern.startswith("!")
    return False


def may_overlap(pattern: str, other: str) -> bool:
    """Whether some path might match both patterns. `*.log` and `keep*` do; `*.o` and `*.a` don't.

    Only the fixed text at both ends of the last name is compared, so a yes may be wrong.
    """
    pieces, other_pieces = (_WILDCARD.split(_segments(text)[-1]) for text in (pattern, other))
    starts = sorted((pieces[0], other_pieces[0]), key=len)
    ends = sorted((pieces[-1], other_pieces[-1]), key=len)
    return starts[1].startswith(starts[0]) and ends[1].endswith(ends[0])


@lru_cache(maxsize=1024)
def _segments(pattern: str) -> Path:
    """Split a pattern into one for each name. With no inner `/`, it matches at any depth."""
    # `fnmatch` has no backslash, so `\*` becomes `[*]`. `!` and `^` must not stand in brackets.
    text = _ESCAPED.sub(r"[\1]", pattern.removeprefix("!").removesuffix("/"))
    text = text.replace("[!]", "!").replace("[^]", "^")
    for in_git, in_fnmatch in _FOR_FNMATCH.items():
        text = text.replace(in_git, in_fnmatch)
    text = text.removeprefix("/") if "/" in text else f"**/{text}"
    # `a/**` matches all that lies inside `a`, but not `a` itself.
    return tuple((f"{text}/*" if text.endswith("/**") else text).split("/"))


def _matches_name(pattern: str, name: str) -> bool:
    return len(name) <= _LONGEST_NAME and fnmatchcase(name, pattern)

"""The indentation of a line, and that of a file as its author keeps it."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from itertools import pairwise

_TAB = 2  # columns


class Indent:
    """The indentation of a line.

    `step` is the width of one level. Without one it is nixfmt's, and spans keep their own.
    """

    def __init__(
        self, width: int = 0, step: int | None = None, tabs: bool = False, is_compact: bool = False
    ) -> None:
        self.width, self.step, self._tabs, self.is_compact = width, step, tabs, is_compact
        self.newline = "\n" + self.margin(width)

    @cached_property
    def deeper(self) -> Indent:
        return self.at(self.width + (self.step or 2))

    def at(self, width: int) -> Indent:
        return Indent(width, self.step, self._tabs, self.is_compact)

    def compact(self) -> Indent:
        """The same, but a function's arguments stay on the line of its `=` and indent nothing."""
        return Indent(self.width, self.step, self._tabs, is_compact=True)

    def margin(self, width: int) -> str:
        return "\t" * (width // _TAB) + " " * (width % _TAB) if self._tabs else " " * width


def width_of(line: str) -> int:
    """Measure the line's indentation, in columns."""
    return len(line[: len(line) - len(line.lstrip(" \t"))].expandtabs(_TAB))


def indentation_of(text: str) -> Indent:
    """The left edge of a text, with the step that most of its lines take."""
    lines = [line for line in text.split("\n", 400)[:400] if line.strip()]
    if sum(line[0] == "\t" for line in lines) > sum(line[0] == " " for line in lines):
        return Indent(0, _TAB, tabs=True)
    steps = Counter(new - old for old, new in pairwise(map(width_of, lines)) if 1 < new - old <= 8)
    return Indent(0, min(steps, key=lambda step: (-steps[step], step), default=2))

"""Indentation: that of the line being printed, and that which a file's author uses."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from itertools import pairwise

_TAB = 2  # columns
_SAMPLED_LINES = 400  # enough to tell a file's style, however long the file is
_WIDEST_STEP = 8  # a wider jump lines code up with something, and is not one level


class Indent:
    """The indentation of a line: `width` columns, written as spaces or as tabs.

    `step` is the width of one level in a file that is being edited. In a file that is printed anew
    it is None: a level is then two spaces, and copied text keeps its inner indentation. `newline`
    is a line break followed by this indentation.
    """

    def __init__(
        self, width: int = 0, step: int | None = None, tabs: bool = False, is_compact: bool = False
    ) -> None:
        self.width, self.step, self._tabs, self.is_compact = width, step, tabs, is_compact
        self.newline = "\n" + self.margin(width)

    @cached_property
    def deeper(self) -> Indent:
        """The indentation one level further in."""
        return self.at(self.width + (self.step or 2))

    def at(self, width: int) -> Indent:
        """Make an indentation of the same style with another width."""
        return Indent(width, self.step, self._tabs, self.is_compact)

    def compact(self) -> Indent:
        """Make the same indentation, for a layout that moves fewer of the file's existing lines.

        In it, the arguments of `a = { pkgs, lib, ... }: body;` stay on the line of the `=`.
        """
        return Indent(self.width, self.step, self._tabs, is_compact=True)

    def margin(self, width: int) -> str:
        """Write so many columns, as tabs if the file uses those."""
        return "\t" * (width // _TAB) + " " * (width % _TAB) if self._tabs else " " * width


def width_of(line: str) -> int:
    """Measure the line's indentation, in columns."""
    return len(line[: len(line) - len(line.lstrip(" \t"))].expandtabs(_TAB))


def indentation_of(text: str) -> Indent:
    """Find how a text is indented: by tabs, or by the step that most of its lines take.

    The result has the width 0.
    """
    lines = [line for line in text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES] if line.strip()]
    if sum(line[0] == "\t" for line in lines) > sum(line[0] == " " for line in lines):
        return Indent(0, _TAB, tabs=True)
    steps = Counter(
        new - old for old, new in pairwise(map(width_of, lines)) if 1 < new - old <= _WIDEST_STEP
    )
    # Take the commonest step, and the narrower of two that are equally common.
    return Indent(0, min(steps, key=lambda step: (-steps[step], step), default=2))

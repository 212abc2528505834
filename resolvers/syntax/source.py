"""One layer's text, and what the reader found in it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import TYPE_CHECKING, TypeVar

from resolvers.errors import Location, NixSyntaxError
from resolvers.text import excerpt, printable

if TYPE_CHECKING:
    from resolvers.layers import Layer
    from resolvers.syntax.comments import Comment
    from resolvers.syntax.tree import Apply, Expr, Str, Var

_BYTE_ORDER_MARK = "\ufeff"
_START = attrgetter("start")
_Found = TypeVar("_Found")


class Source:
    """`rank` is the layer's place in the merge, lowest first. Positions are offsets in `text`."""

    def __init__(self, path: str, layer: Layer, rank: int) -> None:
        self.path = path
        self.layer = layer
        self.rank = rank
        content = layer.content.removeprefix(_BYTE_ORDER_MARK)
        self.text = content.replace("\r\n", "\n").replace("\r", "\n")
        self._first_line_shift = len(layer.content) - len(content)
        self.root: Expr | None = None
        self.tail: tuple[Comment, ...] = ()
        self.calls: list[Apply] = []
        # Text that a merger inserts, by position, wherever that part of the file is printed.
        self.insertions: dict[int, str] = {}
        # These three are in the order of the text.
        self.variables: list[Var] = []
        self.comments: list[Comment] = []
        self.multiline_strings: list[Str] = []

    def add_braces(self) -> None:
        """Make bare bindings a set. Positions are still reported as in the file that was sent."""
        self.text = "{" + self.text + "\n}"
        self._first_line_shift -= 1

    @property
    def name(self) -> str:
        return f"{excerpt(self.layer.template)} (layer {self.layer.layer})"

    @cached_property
    def _line_starts(self) -> list[int]:
        return list(accumulate((len(line) + 1 for line in self.text.split("\n")), initial=0))

    def locate(self, position: int) -> Location:
        line = bisect_right(self._line_starts, position)
        column = position - self._line_starts[line - 1] + 1
        if line == 1:
            column = max(1, column + self._first_line_shift)
        return Location(self.layer.template, self.layer.layer, line, column)

    def syntax_error(self, position: int, problem: str) -> NixSyntaxError:
        at = self.locate(position)
        lines = self.layer.content.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        line = lines[min(at.line, len(lines)) - 1].replace("\t", " ")
        skipped = max(0, at.column - 80)
        before, after = line[skipped : at.column - 1], line[at.column - 1 : at.column + 80]
        return NixSyntaxError(
            f"{excerpt(self.path)}: {self.name}, line {at.line}, column {at.column}: {problem}\n"
            f"  {printable(before + after)}\n  {' ' * len(printable(before))}^",
            [at],
        )


def within(found: list[_Found], expr: Expr) -> list[_Found]:
    """The part of one of a source's lists that lies in `expr`."""
    first = bisect_left(found, expr.start, key=_START)
    return found[first : bisect_left(found, expr.end, first, key=_START)]

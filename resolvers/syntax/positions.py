"""One layer's text as the parser sees it, and the line and column of a position in it.

The parser's text differs from the file that was sent: it has no byte-order mark, its lines end in
LF, and it may have gained braces. Messages still count in the file as it was sent.
"""

from bisect import bisect_right
from functools import cached_property
from itertools import accumulate

from resolvers.common.text import excerpt, printable
from resolvers.request.errors import Location, NixSyntaxError
from resolvers.request.layers import Layer

BYTE_ORDER_MARK = "\ufeff"


def starts_of_lines(text: str) -> list[int]:
    """List the offset at which each line starts, in a text whose lines end in LF."""
    return list(accumulate((len(line) + 1 for line in text.split("\n")), initial=0))


class LayerText:
    """A layer's text, with LF line ends and no byte-order mark. Positions are offsets in `text`.

    `rank` is the layer's index in the merge, lowest first.
    """

    def __init__(self, path: str, layer: Layer, rank: int) -> None:
        self.path = path
        self.layer = layer
        self.rank = rank
        content = layer.content.removeprefix(BYTE_ORDER_MARK)
        self.text = content.replace("\r\n", "\n").replace("\r", "\n")
        self._first_line_shift = len(layer.content) - len(content)
        self.is_bare = False

    def add_braces(self) -> None:
        """Put braces around a file that has only bindings, such as `a = 1;`, to make it a set."""
        self.text = "{" + self.text + "\n}"
        self._first_line_shift -= 1
        self.is_bare = True

    @property
    def name(self) -> str:
        return self.layer.name

    @cached_property
    def _line_starts(self) -> list[int]:
        return starts_of_lines(self.text)

    def locate(self, position: int) -> Location:
        """Turn an offset in `text` into a line and column of the file as it was sent."""
        line = bisect_right(self._line_starts, position)
        column = position - self._line_starts[line - 1] + 1
        if line == 1:
            column = max(1, column + self._first_line_shift)
        return Location(self.layer.template, self.layer.layer, line, column)

    def syntax_error(self, position: int, problem: str) -> NixSyntaxError:
        """Make an error that quotes the line at the position, with a `^` below the place."""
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

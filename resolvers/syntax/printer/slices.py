"""Prints a parsed expression by copying its text, moved to a new indentation.

Moving lines must not change the value of a string. The lines of a `''` string move together, since
Nix strips their common indentation. Those of a `"` string stay where they are.

Changes to the text are a list of `TextEdit`s, each a start, an end and the text to put there.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from resolvers.syntax.comments import Comment
from resolvers.syntax.printer.indent import Indent, indentation_of, width_of
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.strings import indentation, is_indented, raw_texts
from resolvers.syntax.tree import Expr, Source, Str, Var, within

TextEdit = tuple[int, int, str]


@dataclass(slots=True, eq=False, repr=False)
class Kept(Expr):
    """A node whose text comes from the file that is being edited, inside a node that is new.

    `write` gives that text for an indentation. If it `stays`, its lines keep the indentation that
    they have, so that the diff is small.
    """

    original: Expr
    write: Callable[[Indent], str]
    stays: bool


def line_up_to(source: Source, position: int) -> str:
    """Return the start of the line that a position lies on, up to that position."""
    return source.text[source.text.rfind("\n", 0, position) + 1 : position]


def starts_its_line(expr: Expr) -> bool:
    """Whether only spaces stand before the expression on its first line."""
    return not line_up_to(expr.source, expr.start).strip()


def replacement_edits(variable: Var, text: str, inside: Expr) -> list[TextEdit]:
    """Make the edits that replace a variable by a text, within the expression `inside`.

    An inherited name cannot simply be replaced: `inherit a b;` becomes `inherit b; a = pkgs.a;`.
    """
    if variable.inherited_at is None or variable is inside:
        return [(variable.start, variable.end, text)]
    whole, end = variable.source.text, variable.inherited_at[0]
    assignment = f"{attribute_name(variable.name)} = {text};"
    if whole.endswith(alone := f"inherit {variable.text};", 0, end):
        return [(end - len(alone), end, assignment)]
    start = variable.start - (whole[variable.start - 1] == " ")
    return [(start, variable.end, ""), (end, end, f" {assignment}")]


def removal(comment: Comment, source: Source) -> TextEdit:
    """Make the edit that removes a comment after code on its line, and the spaces before it."""
    before = line_up_to(source, comment.start)
    spaces = len(before) - len(before.rstrip())
    return comment.start - spaces, comment.end, ""


def reindented(expr: Expr, indent: Indent, edits: list[TextEdit]) -> str:
    """Copy the expression's text with `edits` made,
    for a first line that is indented by `indent`.
    """
    text = expr.source.text[expr.start : expr.end]
    if "\n" in text:
        edits += _margins(expr, text, indent)
    return edited(expr.source.text, expr.start, expr.end, edits) if edits else text


def edited(text: str, done: int, stop: int, edits: list[TextEdit]) -> str:
    """Apply edits to the text from `done` to `stop`. Insertions at one point keep their order."""
    parts: list[str] = []
    for start, end, replacement in sorted(edits, key=lambda edit: edit[:2]):
        parts += (text[done:start], replacement)
        done = max(done, end)
    return "".join(parts) + text[done:stop]


def _margins(expr: Expr, text: str, indent: Indent) -> Iterator[TextEdit]:
    """Yield the edits that move each line after the first, and drop spaces at the ends of lines."""
    opening = line_up_to(expr.source, expr.start)
    first, step = width_of(opening), indent.step or 1
    own_step = indent.step and indentation_of(opening + text).step

    def moved(width: int) -> int:
        return max(0, indent.width + (width - first) * step // (own_step or step))

    lines = text.split("\n")
    breaks = list(accumulate((len(line) + 1 for line in lines[:-1]), initial=expr.start - 1))[1:]
    in_strings = dict(_string_margins(expr, breaks, indent, moved))
    for at, above, line in zip(breaks, lines, lines[1:], strict=False):
        if at in in_strings:
            spaces = len(line) - len(line.lstrip(" "))
            if (wanted := in_strings[at](spaces, line)) != spaces:
                yield at + 1, at + 1 + spaces, " " * wanted
            continue
        if above.strip() and above[-1] in " \t":
            yield at - (len(above) - len(above.rstrip(" \t"))), at, ""
        code = line.lstrip(" \t")
        margin = indent.margin(moved(width_of(line))) if code else ""
        yield at + 1, at + 1 + len(line) - len(code), margin


class _Margin:
    """Gives the new indentation of a line in a string whose margin moves from `old` to `new`.

    `closing` is set for the line that has only the closing `''`, which can go anywhere.
    """

    def __init__(self, old: int = 0, new: int = 0, closing: int | None = None) -> None:
        self.old, self.new, self.closing = old, new, closing

    def __call__(self, spaces: int, line: str) -> int:
        if self.closing is not None:
            return self.closing
        if spaces == len(line) and spaces <= self.old:
            return 0
        return spaces - self.old + self.new


def _string_margins(
    expr: Expr, breaks: list[int], indent: Indent, moved: Callable[[int], int]
) -> Iterator[tuple[int, _Margin]]:
    """Yield each of the line breaks `breaks` that lies in a string, with how to move the next line.

    `moved` gives the new width of a line of code for its old width.
    """
    for string in within(expr.source.multiline_strings, expr):
        texts = raw_texts(string)
        starts = [string.start, *(splice.end for splice in string.splices)]
        ends = [*(splice.start for splice in string.splices), string.end]
        own = [
            at
            for start, end in zip(starts, ends, strict=True)
            for at in breaks[bisect_left(breaks, start) : bisect_left(breaks, end)]
        ]
        old = indentation(texts) if _can_move(string, texts) else None
        if old is None:
            yield from dict.fromkeys(own, _Margin()).items()
            continue
        new = indent.deeper.width if string is expr else moved(old)
        yield from dict.fromkeys(own, _Margin(old, new)).items()
        _, newline, last = texts[-1].rpartition("\n")
        if newline and not last.strip(" "):
            yield own[-1], _Margin(closing=indent.width if string is expr else moved(len(last)))


def _can_move(string: Str, texts: list[str]) -> bool:
    """Whether the string can be reindented.

    Text on its opening line fixes its margin, and versions of Nix differ on escaped line breaks.
    """
    opening, newline, _ = texts[0].partition("\n")
    return (
        is_indented(string)
        and bool(newline)
        and not opening.strip(" ")
        and not any("''\\\n" in text or "''\\n " in text for text in texts)
    )

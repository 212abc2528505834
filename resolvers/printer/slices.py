"""Prints a slice of a layer at a new depth, without changing the value of any string in it."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate

from resolvers.printer.quoting import attribute_name
from resolvers.syntax.strings import indentation, is_indented, raw_texts
from resolvers.syntax.tree import Expr, Lambda, Str, Var, within

Edit = tuple[int, int, str]


def starts_its_line(expr: Expr) -> bool:
    text = expr.source.text
    return not text[text.rfind("\n", 0, expr.start) + 1 : expr.start].strip()


def respelling(variable: Var, text: str, inside: Expr) -> list[Edit]:
    """A name that is inherited leaves its `inherit`, and becomes an assignment after it."""
    if variable.inherited_at is None or variable is inside:
        return [(variable.start, variable.end, text)]
    whole, end = variable.source.text, variable.inherited_at[0]
    assignment = f"{attribute_name(variable.name)} = {text};"
    if whole.endswith(alone := f"inherit {variable.text};", 0, end):
        return [(end - len(alone), end, assignment)]
    start = variable.start - (whole[variable.start - 1] == " ")
    return [(start, variable.end, ""), (end, end, f" {assignment}")]


def widening(function: Lambda) -> Edit:
    """A `...` at the end of the function's arguments."""
    end = function.formals_end
    rest = function.source.text[end : function.body.start]
    if rest.lstrip().startswith(","):
        end += rest.index(",") + 1
        return end, end, " ..."
    return end, end, ", ..." if function.formals else " ..."


def reindented(expr: Expr, indent: int, edits: list[Edit]) -> str:
    """The slice with `edits` made, for a first line that is indented by `indent`."""
    source = expr.source
    text = source.text[expr.start : expr.end]
    if "\n" in text:
        edits += _margins(expr, text, indent)
    if not edits:
        return text
    parts: list[str] = []
    done = expr.start
    for start, end, replacement in sorted(edits, key=lambda edit: edit[:2]):
        parts += (source.text[done:start], replacement)
        done = max(done, end)
    return "".join(parts) + source.text[done : expr.end]


def _margins(expr: Expr, text: str, indent: int) -> Iterator[Edit]:
    whole = expr.source.text
    first_line = whole[whole.rfind("\n", 0, expr.start) + 1 : expr.start]
    shift = indent - _width(first_line)
    lines = text.split("\n")
    breaks = list(accumulate((len(line) + 1 for line in lines[:-1]), initial=expr.start - 1))[1:]
    in_strings = dict(_string_margins(expr, breaks, indent, shift))
    for at, above, line in zip(breaks, lines, lines[1:], strict=False):
        if at in in_strings:
            spaces = len(line) - len(line.lstrip(" "))
            if (wanted := in_strings[at](spaces, line)) != spaces:
                yield at + 1, at + 1 + spaces, " " * wanted
            continue
        if above.strip() and above[-1] in " \t":
            yield at - (len(above) - len(above.rstrip(" \t"))), at, ""
        code = line.lstrip(" \t")
        wanted = max(0, _width(line) + shift) if code else 0
        yield at + 1, at + 1 + len(line) - len(code), " " * wanted


class _Margin:
    """Moves the lines of one string from `old` spaces to `new`."""

    def __init__(self, old: int = 0, new: int = 0, closing: int | None = None) -> None:
        self.old, self.new, self.closing = old, new, closing

    def __call__(self, spaces: int, line: str) -> int:
        if self.closing is not None:
            return self.closing
        if spaces == len(line) and spaces <= self.old:
            return 0
        return spaces - self.old + self.new


def _string_margins(
    expr: Expr, breaks: list[int], indent: int, shift: int
) -> Iterator[tuple[int, _Margin]]:
    """For each line break in the text of a string, what to do with the line after it."""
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
        new = indent + 2 if string is expr else max(0, old + shift)
        yield from dict.fromkeys(own, _Margin(old, new)).items()
        _, newline, last = texts[-1].rpartition("\n")
        if newline and not last.strip(" "):
            yield own[-1], _Margin(closing=indent if string is expr else max(0, len(last) + shift))


def _can_move(string: Str, texts: list[str]) -> bool:
    """Text on the opening line fixes the margin, and versions of Nix differ on escaped breaks."""
    opening, newline, _ = texts[0].partition("\n")
    return (
        is_indented(string)
        and bool(newline)
        and not opening.strip(" ")
        and not any("''\\\n" in text or "''\\n " in text for text in texts)
    )


def _width(line: str) -> int:
    return len(line[: len(line) - len(line.lstrip(" \t"))].expandtabs(2))

"""Prints a parsed expression by copying its text, moved to a new indentation.

Moving lines must not change the value of a string. The lines of a `''` string move together, since
Nix strips their common indentation. Those of a `"` string stay where they are.

Words:

- A `Source` is a parsed file. Every position is an offset in its `text`.
- A `TextEdit` is a start, an end and the text to put there.
- A *margin* is the indentation of a line, or that which all lines of a `''` string share.
- An `Indent` is an indentation of `width` columns. Its `step` is the width of one level in the file
  that is being edited, and None if the file is printed anew.
- A *splice* is a `${...}` in a string. `raw_texts` lists the text around the splices.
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
    stays: bool = False


def line_up_to(source: Source, position: int) -> str:
    """Return the start of the line that a position lies on, up to that position."""
    return source.text[source.text.rfind("\n", 0, position) + 1 : position]


def starts_its_line(expr: Expr) -> bool:
    """Whether only spaces stand before the expression on its first line."""
    return not line_up_to(expr.source, expr.start).strip()


def replacement_edits(variable: Var, text: str, inside: Expr) -> list[TextEdit]:
    """Make the edits that replace a variable by a text, within the expression `inside`.

    An inherited name cannot simply be replaced: `inherit a b;` becomes `inherit b; a = pkgs.a;`.
    That is needless if `inside` is the variable itself, since its `inherit` is then not copied.
    """
    if variable.inherited_at is None or variable is inside:
        return [(variable.start, variable.end, text)]
    file_text = variable.source.text
    statement_end, _ = variable.inherited_at
    assignment = f"{attribute_name(variable.name)} = {text};"
    # If the `inherit` has no other name, the assignment takes its place.
    if file_text.endswith(alone := f"inherit {variable.text};", 0, statement_end):
        return [(statement_end - len(alone), statement_end, assignment)]
    # Otherwise the name goes, with the space before it, and the assignment follows the `;`.
    start = variable.start - 1 if file_text[variable.start - 1] == " " else variable.start
    return [(start, variable.end, ""), (statement_end, statement_end, f" {assignment}")]


def removal(comment: Comment, source: Source) -> TextEdit:
    """Make the edit that removes a comment after code on its line, and the spaces before it."""
    before = line_up_to(source, comment.start)
    spaces = len(before) - len(before.rstrip())
    return comment.start - spaces, comment.end, ""


def reindented(expr: Expr, indent: Indent, edits: list[TextEdit]) -> str:
    """Copy the expression's text with `edits` made, for a first line that is indented by `indent`.

    The edits that move its later lines are appended to the caller's list `edits`.
    """
    text = expr.source.text[expr.start : expr.end]
    if "\n" in text:
        edits += _margins(expr, text, indent)
    return edited(expr.source.text, expr.start, expr.end, edits) if edits else text


def edited(text: str, begin: int, stop: int, edits: list[TextEdit]) -> str:
    """Return `text[begin:stop]` with the edits made. Insertions at one point keep their order."""
    copied_to = begin
    parts: list[str] = []
    for start, end, replacement in sorted(edits, key=lambda edit: edit[:2]):
        parts += (text[copied_to:start], replacement)
        copied_to = max(copied_to, end)
    return "".join(parts) + text[copied_to:stop]


def _margins(expr: Expr, text: str, indent: Indent) -> Iterator[TextEdit]:
    """Yield the edits that move each line after the first, and drop spaces at the ends of lines.

    `text` is the expression's text, and `indent` the new indentation of the line that it starts on.
    """
    opening = line_up_to(expr.source, expr.start)
    first_width = width_of(opening)
    # Text that is copied into an edited file takes on that file's width of a level, so that four
    # spaces a level may become two. In a file that is printed anew, the lines are only shifted.
    new_step = old_step = 1
    if indent.step:
        new_step = indent.step
        old_step = indentation_of(opening + text).step or new_step

    def moved(width: int) -> int:
        """Give the new indentation of a line of code that was indented by `width` columns."""
        return max(0, indent.width + (width - first_width) * new_step // old_step)

    lines = text.split("\n")
    # The position in the file of each line break of the expression.
    breaks = list(accumulate((len(line) + 1 for line in lines[:-1]), initial=expr.start - 1))[1:]
    in_strings = _string_margins(expr, breaks, indent, moved)
    for line_break, above, line in zip(breaks, lines, lines[1:], strict=False):
        if line_break in in_strings:
            (old, new), spaces = in_strings[line_break], len(line) - len(line.lstrip(" "))
            is_empty = spaces == len(line) <= old  # as Nix reads it
            wanted = 0 if is_empty else spaces - old + new
            if wanted != spaces:
                yield line_break + 1, line_break + 1 + spaces, " " * wanted
            continue
        # This is a line of code. Trim the end of the line above it, and then replace its margin.
        if above.strip() and above[-1] in " \t":
            yield line_break - (len(above) - len(above.rstrip(" \t"))), line_break, ""
        code = line.lstrip(" \t")
        margin = indent.margin(moved(width_of(line))) if code else ""
        yield line_break + 1, line_break + 1 + len(line) - len(code), margin


def _string_margins(
    expr: Expr, breaks: list[int], indent: Indent, moved: Callable[[int], int]
) -> dict[int, tuple[int, int]]:
    """For each of the line breaks `breaks` that lies in a string, give its old and its new margin.

    `moved` gives the new width of a line of code for its old width.
    """
    margins: dict[int, tuple[int, int]] = {}
    for string in within(expr.source.multiline_strings, expr):
        texts = raw_texts(string)
        # Only the line breaks outside the splices count. Those inside a `${...}` are code.
        starts = [string.start, *(splice.end for splice in string.splices)]
        ends = [*(splice.start for splice in string.splices), string.end]
        string_breaks = [
            at
            for start, end in zip(starts, ends, strict=True)
            for at in breaks[bisect_left(breaks, start) : bisect_left(breaks, end)]
        ]
        old = indentation(texts) if _can_move(string, texts) else None
        if old is None:
            margins |= dict.fromkeys(string_breaks, (0, 0))
            continue
        # A string that is the whole expression gets nixfmt's layout: its lines one level in, and
        # its closing `''` at the outer level. One further inside moves with the code around it.
        new = indent.deeper.width if string is expr else moved(old)
        margins |= dict.fromkeys(string_breaks, (old, new))
        _, newline, last_line = texts[-1].rpartition("\n")
        if newline and not last_line.strip(" "):  # only the closing `''` stands on this line
            old = len(last_line)
            margins[string_breaks[-1]] = old, indent.width if string is expr else moved(old)
    return margins


def _can_move(string: Str, texts: list[str]) -> bool:
    """Whether the string can be reindented without a change to its value.

    It must be a `''` string with nothing after the opening `''`, since text there fixes the margin.
    It must also have no escaped line break, since versions of Nix differ on the margin after one.
    """
    opening, newline, _ = texts[0].partition("\n")
    has_escaped_break = any("''\\\n" in text or "''\\n " in text for text in texts)
    return is_indented(string) and bool(newline) and not (opening.strip(" ") or has_escaped_break)

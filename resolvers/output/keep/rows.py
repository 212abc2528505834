"""Adds and removes the rows of a set, a list or an `inherit`, in the manner of their neighbours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from resolvers.output.keep.page import Page
from resolvers.syntax.comments import NO_NOTES, Comments, Notes
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import WIDTH
from resolvers.syntax.printer.lines import Line, block, comments_at_end
from resolvers.syntax.printer.slices import Edit

Write = Callable[[Indent], list[Line]]


@dataclass(slots=True, eq=False, repr=False)
class Row:
    """One statement, list item or inherited name in the text, with its comments."""

    start: int
    end: int
    notes: Notes = NO_NOTES


def comments_of(notes: Notes) -> Comments:
    return notes.heading + notes.before + notes.after


class Rows:
    """The rows that the text has between `start` and `end`."""

    def __init__(self, page: Page, rows: Sequence[Row], start: int, end: int) -> None:
        self._page, self._first = page, rows[0].start
        self.is_one_line = not page.breaks(start, end)
        self._line_of = {rows[0].start: rows[0].start}  # the first row on each row's line
        for above, row in pairwise(rows):
            is_beside = not page.breaks(above.start, row.start)
            self._line_of[row.start] = self._line_of[above.start] if is_beside else row.start
        self._shared = {first for start, first in self._line_of.items() if start != first}

    def insert(self, anchor: Row, is_before: bool, write: Write, spaced: bool = False) -> Edit:
        page, first = self._page, self._line_of[anchor.start]
        indent = page.column(first)
        written = write(indent)
        lines = [(text, _in_group(notes, anchor.notes)) for text, notes in written]
        if (self.is_one_line or first in self._shared) and not _marks_of(anchor):
            text = " ".join(text for text, _ in lines)
            width = page.width_of_line(anchor.start)
            fits = width + len(text) < WIDTH or (width > WIDTH > len(text))
            if fits and "\n" not in text and not any(notes.has_comments for _, notes in lines):
                if is_before:
                    return page.apart(anchor.start, anchor.start, text + " ")
                return page.apart(anchor.end, anchor.end, " " + text)
        is_grouped = any(notes.spaced for _, notes in lines[:1]) and page.source.policy.is_project
        text = block(lines, (), indent, spaced=spaced and not is_grouped, as_read=True)
        is_new_group = group_order(written[0][1]) != group_order(anchor.notes)
        gap = "\n" * (spaced or (is_new_group and bool(written[0][1].label or anchor.notes.label)))
        if is_before:
            at = self._top(anchor)
            if not page.starts_line(at):
                start = page.previous_end(at)
                text = text if lines[0][1].has_comments else page.text[start:at] + text.lstrip()
                return start, at, text + gap + indent.newline
            at = page.line_start(at) - 1
            return at, at, text + gap
        end = max([anchor.end, *(x.start + len(x.text) for x in anchor.notes.after if page.has(x))])
        if is_new_group and anchor.notes.fence and page.has(closer := anchor.notes.fence[1]):
            end = closer.start
        if (line_end := page.line_end(end)) is not None:
            return line_end, line_end, gap + text
        is_closed = not (lines[-1][1].after or lines[-1][1].fence)
        return page.apart(end, end, gap + text + ("" if is_closed else indent.newline))

    def replace(self, row: Row, write: Write) -> list[Edit]:
        """Replace a row together with its comments, which the new text has too."""
        page = self._page
        indent, end = page.column(self._line_of[row.start]), page.line_end(row.end)
        lines = [(text, _in_group(notes, row.notes)) for text, notes in write(indent)]
        text = block(lines, (), indent)
        if page.starts_line(row.start) or not lines[0][1].has_comments:
            text = text.lstrip()
        if end is None and lines[-1][1].has_comments:
            text += indent.newline
        start = page.top_of(row.start)
        marks = [
            page.without(each)
            for each in _marks_of(row)
            if not start <= each.start < (end or row.end)
        ]
        return [*marks, (start, end or row.end, text)]

    def append(self, last: Row, comments: Comments) -> list[Edit]:
        """Add comments after the last row."""
        if not comments:
            return []
        indent, at = self._page.column(self._line_of[last.start]), self._page.line_end(last.end)
        text = indent.newline + comments_at_end(comments, indent)
        return [(last.end, last.end, text + indent.newline) if at is None else (at, at, text)]

    def remove(self, row: Row) -> list[Edit]:
        page, end = self._page, self._page.line_end(row.end)
        marks = [page.without(each) for each in _marks_of(row)]
        if not page.starts_line(row.start):
            return [*marks, page.apart(page.previous_end(row.start), row.end, "")]
        if end is None:
            return [*marks, (row.start, page.after_spaces(row.end), "")]
        start = page.line_start(page.top_of(row.start)) - 1
        is_last_of_group = page.text.startswith("\n\n", end)
        if is_last_of_group and row.start == self._first:
            end += 1
        elif is_last_of_group or page.text.startswith(("}", "]"), page.next_token(end)):
            start = page.previous_end(start)
        return [*marks, (start, end, "")]

    def _top(self, row: Row) -> int:
        """Find where a row starts with its comments and marks. Nothing may come between those."""
        return min(map(self._page.top_of, [row.start, *(x.start for x in _marks_of(row))]))


def _marks_of(row: Row) -> Comments:
    return tuple(each for each in comments_of(row.notes) if each.marks is not None)


def _in_group(notes: Notes, anchor: Notes) -> Notes:
    """Drop a new row's label and fence, if it joins the group that has them already."""
    is_in = (notes.label or notes.fence) and group_order(notes) == group_order(anchor)
    return replace(notes, label=(), fence=(), spaced=False) if is_in else notes

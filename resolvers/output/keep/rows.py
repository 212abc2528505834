"""Inserts, replaces and removes the *rows* in a file's text, in the manner of their neighbours.

A row is one statement of a set, one item of a list, or one name of an `inherit`. A new row shares a
line where its neighbours do, as in `[ git go ]`, and otherwise gets its own, at their indentation.
It never comes between a row and that row's comments.

A caller passes new rows as a function `write`, which prints them for a given indentation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from resolvers.output.keep.page import Page
from resolvers.syntax.comments import NO_NOTES, Comments, Notes
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import WIDTH
from resolvers.syntax.printer.lines import Line, block, comments_at_end
from resolvers.syntax.printer.slices import TextEdit

WriteRows = Callable[[Indent], list[Line]]


@dataclass(slots=True, eq=False, repr=False)
class Row:
    """One statement, list item or inherited name in the text, with its comments."""

    start: int
    end: int
    notes: Notes = NO_NOTES


def comments_of(notes: Notes) -> Comments:
    """List the comments that belong to one row alone, and not to its group."""
    return notes.heading + notes.before + notes.after


class Rows:
    """The rows of one set, list or `inherit`, which spans the text from `start` to `end`."""

    def __init__(self, page: Page, rows: Sequence[Row], start: int, end: int) -> None:
        self._page, self._first = page, rows[0].start
        self.is_one_line = not page.breaks(start, end)
        self._line_of = {rows[0].start: rows[0].start}  # the first row on each row's line
        for above, row in pairwise(rows):
            is_beside = not page.breaks(above.start, row.start)
            self._line_of[row.start] = self._line_of[above.start] if is_beside else row.start
        self._shared = {first for start, first in self._line_of.items() if start != first}

    def insert(
        self, anchor: Row, is_before: bool, write: WriteRows, spaced: bool = False
    ) -> TextEdit:
        """Make the edit that puts new rows before or after the row `anchor`.

        `spaced` asks for blank lines between rows. A row under another label, such as `# Linters`,
        gets one in any case.
        """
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
        end = max(
            [anchor.end, *(comment.end for comment in anchor.notes.after if page.has(comment))]
        )
        if is_new_group and anchor.notes.fence and page.has(closer := anchor.notes.fence[1]):
            end = closer.start
        if (line_end := page.line_end(end)) is not None:
            return line_end, line_end, gap + text
        is_closed = not (lines[-1][1].after or lines[-1][1].fence)
        return page.apart(end, end, gap + text + ("" if is_closed else indent.newline))

    def replace(self, row: Row, write: WriteRows) -> list[TextEdit]:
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
            page.without(mark)
            for mark in _marks_of(row)
            if not start <= mark.start < (end or row.end)
        ]
        return [*marks, (start, end or row.end, text)]

    def append(self, last: Row, comments: Comments) -> list[TextEdit]:
        """Add comments after the last row."""
        if not comments:
            return []
        indent, at = self._page.column(self._line_of[last.start]), self._page.line_end(last.end)
        text = indent.newline + comments_at_end(comments, indent)
        return [(last.end, last.end, text + indent.newline) if at is None else (at, at, text)]

    def remove(self, row: Row) -> list[TextEdit]:
        """Make the edits that remove a row, with its comments and any blank
        line that it leaves idle.
        """
        page, end = self._page, self._page.line_end(row.end)
        marks = [page.without(mark) for mark in _marks_of(row)]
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
        return min(map(self._page.top_of, [row.start, *(mark.start for mark in _marks_of(row))]))


def _marks_of(row: Row) -> Comments:
    """List the row's `# merge:` comments."""
    return tuple(comment for comment in comments_of(row.notes) if comment.marks is not None)


def _in_group(notes: Notes, anchor: Notes) -> Notes:
    """Drop the comments that head a new row's group, if it joins an `anchor` that is under them."""
    is_in = (notes.label or notes.fence) and group_order(notes) == group_order(anchor)
    return replace(notes, label=(), fence=(), spaced=False) if is_in else notes

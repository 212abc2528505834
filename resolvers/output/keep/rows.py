"""Inserts, replaces and removes the *rows* in a file's text, in the manner of their neighbours.

A row is one statement of a set, one item of a list, or one name of an `inherit`. A new row shares a
line where its neighbours do, as in `[ git go ]`, and otherwise gets its own, at their indentation.
It never comes between a row and that row's comments.

A caller passes new rows as a function `write`, which prints them for a given indentation.

That gives a pair for each row: its text, and its `Notes`. The notes hold the comments `before` and
`after` the row, and `spaced` if a blank line comes first. They also name its *group*: the `label`
above it, such as `# Linters`, and the `fence` around it, such as `# keep-sorted start` and `end`.
Rows of one group have the same `group_order`. A *mark* is a comment such as `# merge: force`.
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
        # For the start of each row, the start of the first row on its line.
        self._first_on_line = {rows[0].start: rows[0].start}
        for above, row in pairwise(rows):
            is_beside = not page.breaks(above.start, row.start)
            self._first_on_line[row.start] = (
                self._first_on_line[above.start] if is_beside else row.start
            )
        # The lines that have several rows, each by the start of its first.
        self._shared_lines = {
            first for start, first in self._first_on_line.items() if start != first
        }

    def insert(
        self, anchor: Row, is_before: bool, write: WriteRows, spaced: bool = False
    ) -> TextEdit:
        """Make the edit that puts new rows before or after the row `anchor`.

        `spaced` asks for blank lines between rows. A row under another label, such as `# Linters`,
        gets one in any case.
        """
        page, first = self._page, self._first_on_line[anchor.start]
        indent = page.column(first)
        written = write(indent)
        lines = [(text, _in_group(notes, anchor.notes)) for text, notes in written]
        # Where rows share a line, join that line. A mark on it would apply to the new rows too.
        if (self.is_one_line or first in self._shared_lines) and not _marks_of(anchor):
            text = " ".join(text for text, _ in lines)
            width = page.width_of_line(anchor.start)
            # A line that is too long already may grow, since its author does not mind the width.
            fits = width + len(text) < WIDTH or (width > WIDTH > len(text))
            if fits and "\n" not in text and not any(notes.has_comments for _, notes in lines):
                if is_before:
                    return page.apart(anchor.start, anchor.start, text + " ")
                return page.apart(anchor.end, anchor.end, " " + text)
        # Otherwise each new row gets a line. In a person's project, the caller may have chosen
        # which of them have a blank line above.
        brings_blank_lines = (
            any(notes.spaced for _, notes in lines[:1]) and page.source.policy.is_project
        )
        text = block(lines, (), indent, spaced=spaced and not brings_blank_lines, as_read=True)
        is_new_group = group_order(written[0][1]) != group_order(anchor.notes)
        is_other_label = is_new_group and bool(written[0][1].label or anchor.notes.label)
        gap = "\n" if spaced or is_other_label else ""
        if is_before:
            at = self._top(anchor)
            if not page.starts_line(at):  # as in `[ git`, so the anchor moves down a line
                start = page.previous_end(at)
                text = text if lines[0][1].has_comments else page.text[start:at] + text.lstrip()
                return start, at, text + gap + indent.newline
            at = page.line_start(at) - 1
            return at, at, text + gap
        # Insert after the anchor's comments, and after its fence if the rows do not belong inside.
        end = max(
            [anchor.end, *(comment.end for comment in anchor.notes.after if page.has(comment))]
        )
        if is_new_group and anchor.notes.fence and page.has(closer := anchor.notes.fence[1]):
            end = closer.start
        if (line_end := page.line_end(end)) is not None:
            return line_end, line_end, gap + text
        # More code follows on the anchor's line. A comment at the end of the new rows would hide
        # it.
        code_may_follow = not (lines[-1][1].after or lines[-1][1].fence)
        return page.apart(end, end, gap + text + ("" if code_may_follow else indent.newline))

    def replace(self, row: Row, write: WriteRows) -> list[TextEdit]:
        """Replace a row together with its comments, which the new text has too."""
        page = self._page
        indent, end = page.column(self._first_on_line[row.start]), page.line_end(row.end)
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
        indent, at = (
            self._page.column(self._first_on_line[last.start]),
            self._page.line_end(last.end),
        )
        text = indent.newline + comments_at_end(comments, indent)
        return [(last.end, last.end, text + indent.newline) if at is None else (at, at, text)]

    def remove(self, row: Row) -> list[TextEdit]:
        """Make the edits that remove a row with its comments, and any needless blank line."""
        page, end = self._page, self._page.line_end(row.end)
        marks = [page.without(mark) for mark in _marks_of(row)]
        if not page.starts_line(row.start):
            return [*marks, page.apart(page.previous_end(row.start), row.end, "")]
        if end is None:
            return [*marks, (row.start, page.after_spaces(row.end), "")]
        start = page.line_start(page.top_of(row.start)) - 1
        # Take the blank line below a first row, or the one above a row that ends its group or its
        # brackets. Otherwise a blank line would be left beside a bracket, or two in a row.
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
    """Drop a new row's label and fence if its `anchor` has the same, since the text has them
    already.
    """
    is_in = (notes.label or notes.fence) and group_order(notes) == group_order(anchor)
    return replace(notes, label=(), fence=(), spaced=False) if is_in else notes

"""Inserts, replaces and removes the *rows* in a file's text, in the manner of their neighbours.

A row is one statement of a set, one item of a list, or one name of an `inherit`. A new row shares a
line where its neighbours do, as in `[ git go ]`, and otherwise gets its own, at their indentation.
It never comes between a row and that row's comments.

A caller passes new rows as a function `write`, which prints them for a given indentation.
That gives a pair for each row: its text, and its `Notes`. The notes hold the comments `before` and
`after` the row, and `spaced` if a blank line comes first. They also name its *group*: the `label`
above it, such as `# Linters`, and the `fence` around it, such as `# keep-sorted start` and `end`.
Rows of one group have the same `group_order`. A *mark* is a comment such as `# merge: force`.

A `Page` is the file's text, and a `TextEdit` is a start, an end and the text to put there.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from resolvers.output.keep.page import Page
from resolvers.syntax.comments import Comment, Comments, Notes
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import WIDTH
from resolvers.syntax.printer.lines import Line, block, comments_at_end
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import Binding, Expr, Statement

WriteRows = Callable[[Indent], list[Line]]


def comments_of(notes: Notes) -> Comments:
    """List the comments that belong to one row alone, and not to its group."""
    return notes.heading + notes.before + notes.after


@dataclass(slots=True, eq=False, repr=False)
class Row:
    """One statement, list item or inherited name, from `start` to `end` in the text of `page`.

    `holder` is the set, list or `inherit` that it stands in. `siblings` tells where each row of
    that starts, this one included.
    """

    page: Page
    holder: Expr | Statement
    siblings: Sequence[Statement | Expr | Binding]
    start: int
    end: int
    notes: Notes

    def insert(self, write: WriteRows, is_before: bool, spaced: bool = False) -> TextEdit:
        """Make the edit that puts new rows before or after this one.

        `spaced` asks for blank lines between rows. A row under another label, such as `# Linters`,
        gets one in any case.
        """
        page, indent = self.page, self._indent
        written = write(indent)
        lines = [(text, _in_group(notes, self.notes)) for text, notes in written]
        if in_line := self._insert_in_line(lines, is_before):
            return in_line
        # Each new row gets a line. In a person's project, the caller may have chosen which of them
        # have a blank line above.
        (_, first), (_, last) = lines[0], lines[-1]
        brings_blank_lines = first.spaced and page.source.policy.is_project
        text = block(lines, (), indent, spaced=spaced and not brings_blank_lines, as_read=True)
        is_new_group = group_order(written[0][1]) != group_order(self.notes)
        gap = "\n" if spaced or (is_new_group and (first.label or self.notes.label)) else ""
        if is_before:
            # Nothing may come between a row and its comments or marks.
            at = min(map(page.top_of, [self.start, *(mark.start for mark in self._marks)]))
            if not page.starts_line(at):  # as in `[ git`, so this row moves down a line
                start = page.previous_end(at)
                text = text if first.has_comments else page.text[start:at] + text.lstrip()
                return start, at, text + gap + indent.newline
            at = page.line_start(at) - 1
            return at, at, text + gap
        # Insert after this row's comments, and after its fence if the rows do not belong inside.
        end = max([self.end, *(comment.end for comment in self.notes.after if page.has(comment))])
        if is_new_group and self.notes.fence and page.has(closer := self.notes.fence[1]):
            end = closer.start
        if (line_end := page.line_end(end)) is not None:
            return line_end, line_end, gap + text
        # More code follows on this line. A comment at the end of the new rows would hide it.
        ending = indent.newline if last.after or last.fence else ""
        return page.apart(end, end, gap + text + ending)

    def _insert_in_line(self, lines: list[Line], is_before: bool) -> TextEdit | None:
        """Put new rows on this row's line, as in `[ git go ]`. None if they need their own."""
        page, (first, *second) = self.page, self._first_two_on_line
        is_shared = second or not page.breaks(self.holder.start, self.holder.end)
        # A mark on the line would apply to the new rows too.
        if not is_shared or self._marks or any(notes.has_comments for _, notes in lines):
            return None
        text, width = " ".join(text for text, _ in lines), page.width_of_line(first)
        # A line that is too long already may grow, since its author does not mind the width.
        if "\n" in text or not (width + len(text) < WIDTH or width > WIDTH > len(text)):
            return None
        if is_before:
            return page.apart(self.start, self.start, text + " ")
        return page.apart(self.end, self.end, " " + text)

    def replace(self, write: WriteRows) -> list[TextEdit]:
        """Replace this row together with its comments, which the new text has too."""
        page, indent = self.page, self._indent
        lines = [(text, _in_group(notes, self.notes)) for text, notes in write(indent)]
        text, line_end = block(lines, (), indent), page.line_end(self.end)
        if page.starts_line(self.start) or not lines[0][1].has_comments:
            text = text.lstrip()
        if line_end is None and lines[-1][1].has_comments:
            text += indent.newline
        start, end = page.top_of(self.start), line_end or self.end
        marks = [page.without(mark) for mark in self._marks if not start <= mark.start < end]
        return [*marks, (start, end, text)]

    def append(self, comments: Comments) -> list[TextEdit]:
        """Add comments after this row, which is the last."""
        if not comments:
            return []
        indent, at = self._indent, self.page.line_end(self.end)
        text = indent.newline + comments_at_end(comments, indent)
        return [(self.end, self.end, text + indent.newline) if at is None else (at, at, text)]

    def remove(self) -> list[TextEdit]:
        """Make the edits that remove this row with its comments, and any needless blank line."""
        page, end = self.page, self.page.line_end(self.end)
        marks = [page.without(mark) for mark in self._marks]
        if not page.starts_line(self.start):
            return [*marks, page.apart(page.previous_end(self.start), self.end, "")]
        if end is None:
            return [*marks, (self.start, page.after_spaces(self.end), "")]
        start = page.line_start(page.top_of(self.start)) - 1
        # Take the blank line below a first row, or the one above a row that ends its group or its
        # brackets. Otherwise a blank line would be left beside a bracket, or two in a row.
        is_last_of_group = page.text.startswith("\n\n", end)
        if is_last_of_group and self.start == self.siblings[0].start:
            end += 1
        elif is_last_of_group or page.text.startswith(("}", "]"), page.next_token(end)):
            start = page.previous_end(start)
        return [*marks, (start, end, "")]

    @property
    def _first_two_on_line(self) -> list[int]:
        """Where the first row on this row's line starts, and the second if there is one."""
        line_start = self.page.line_start(self.start)
        at = bisect_left(self.siblings, line_start, key=lambda row: row.start)
        starts = [row.start for row in self.siblings[at : at + 2]]
        return [start for start in starts if not self.page.breaks(line_start, start)]

    @property
    def _indent(self) -> Indent:
        """The indentation that lines up with the first row on this row's line."""
        return self.page.column(self._first_two_on_line[0])

    @property
    def _marks(self) -> list[Comment]:
        """This row's `# merge:` comments."""
        return [comment for comment in comments_of(self.notes) if comment.marks is not None]


def _in_group(notes: Notes, anchor: Notes) -> Notes:
    """Drop a new row's label and fence if the text has them already, for the row `anchor`."""
    is_in = (notes.label or notes.fence) and group_order(notes) == group_order(anchor)
    return replace(notes, label=(), fence=(), spaced=False) if is_in else notes

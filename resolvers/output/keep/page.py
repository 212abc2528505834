"""The text of the file that is being edited, with what the syntax tree does not tell of it.

An edit has to know where a line starts, how far it is indented, and where its comments lie. All
positions are offsets in the text as the parser saw it, with LF line ends. `with_edits` carries the
edits over to the file as it was saved. A `TextEdit` is a start, an end and the text to put there:
`(5, 5, " go")` makes `[ git go ]` of `[ git ]`.
"""

import re
from bisect import bisect_left
from dataclasses import replace

from resolvers.syntax.comments import Comment, Notes
from resolvers.syntax.positions import BYTE_ORDER_MARK
from resolvers.syntax.printer.indent import Indent, indentation_of, width_of
from resolvers.syntax.printer.slices import TextEdit, edited
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Source

_SPACES = re.compile(r"[ \t]*")
_BLANK = re.compile(r"\s*")
_WORD = re.compile(r"[\w'-]*")
_LINE = re.compile(r".*")
_LINE_END = re.compile(r"\r\n|\r|\n")
_WIDEST_MARGIN = 1000  # so that one very long line cannot make each new line as long


class Page:
    """A file's text. `edge` is the indentation of its left edge, in the file's own style."""

    def __init__(self, source: Source) -> None:
        self.source, self.text = source, source.text
        self.edge = indentation_of(source.text)
        # The start of each comment, such as `# Linters`, that heads a group of entries and does not
        # belong to the one entry below it. `note_group` adds to this.
        self.headings: set[int] = set()
        self._comment_end_by_start = {comment.start: comment.end for comment in source.comments}
        self._comment_start_by_end = {comment.end: comment.start for comment in source.comments}

    def note_group(self, notes: Notes) -> None:
        """Note the comments of an entry's group, which stay if the entry moves or is removed."""
        for comment in notes.label + notes.fence:
            if self.has(comment):
                self.headings.add(comment.start)

    def has(self, comment: Comment) -> bool:
        """Whether this very comment is from this file, and not from another layer."""
        is_in_place = self.text.startswith(comment.text, comment.start)
        return is_in_place and comment.start in self._comment_end_by_start

    def line_start(self, at: int) -> int:
        return self.text.rfind("\n", 0, at) + 1

    def starts_line(self, at: int) -> bool:
        """Whether only spaces stand before the position on its line."""
        return self.after_spaces(self.line_start(at)) >= at

    def breaks(self, start: int, end: int) -> bool:
        """Whether a line ends between the two positions."""
        return self.text.find("\n", start, end) >= 0

    def indent_of_line(self, at: int) -> Indent:
        start = self.line_start(at)
        return self.edge.at(width_of(self.text[start : min(at, start + _WIDEST_MARGIN)]))

    def column(self, at: int) -> Indent:
        """Make the indentation that lines up with the position."""
        code = self.after_spaces(self.line_start(at))
        return self.edge.at(self.indent_of_line(at).width + min(at - code, _WIDEST_MARGIN))

    def width_of_line(self, at: int) -> int:
        """Measure the line without its indentation, as nixfmt does."""
        return _end_of(_LINE, self.text, at) - self.after_spaces(self.line_start(at))

    def word_at(self, at: int) -> str:
        return self.text[at : _end_of(_WORD, self.text, at)]

    def after_spaces(self, at: int) -> int:
        return _end_of(_SPACES, self.text, at)

    def next_token(self, at: int) -> int:
        """Find where the next code starts, past any spaces, line breaks and comments."""
        while (at := _end_of(_BLANK, self.text, at)) in self._comment_end_by_start:
            at = self._comment_end_by_start[at]
        return at

    def previous_end(self, at: int) -> int:
        """Find the end of the token or the comment before a position."""
        while at and self.text[at - 1] in " \t\n":
            at -= 1
        return at

    def line_end(self, at: int) -> int | None:
        """Find the end of the line, past any comments. None if more code follows on it."""
        while (at := self.after_spaces(at)) in self._comment_end_by_start:
            at = self._comment_end_by_start[at]
        return at if self.text[at : at + 1] in ("\n", "") else None

    def top_of(self, at: int) -> int:
        """Find where the entry at a position starts, counting the comments directly above it."""
        top = at
        while (start := self._comment_start_by_end.get(end := self.previous_end(at))) is not None:
            if self.text.count("\n", end, at) > 1 or start in self.headings:
                break
            at = start
            top = start if self.starts_line(start) else top
        return top

    def apart(self, start: int, end: int, text: str) -> TextEdit:
        """Make an edit that writes `text` from `start` to `end`, apart from the code beside it.

        A space is added on a side where the text would otherwise run into its neighbour.
        """
        before, after = self.text[start - 1 : start], self.text[end : end + 1]
        if text[:1].strip() and before not in " \t\n([{=":
            text = " " + text
        # If the text is empty, it is the character before it that would touch what follows.
        if (text[-1:] or before).strip() and after not in " \t\n)]};,.":
            text += " "
        return start, end, text

    def without(self, comment: Comment) -> TextEdit:
        """Make the edit that removes a comment, and its line if nothing else stands there."""
        start, end = comment.start, comment.end
        if not self.starts_line(start):
            return self.previous_end(start), end, ""
        end = self.after_spaces(end)
        if self.text.startswith("\n", end) and self.line_start(start):
            start = self.line_start(start) - 1
        return start, end, ""

    def with_edits(self, edits: list[TextEdit]) -> str:
        """Apply the edits to the file as it was saved, with its line ends.

        An edited template loses its byte-order mark, which Nix rejects. A person's file keeps it.
        """
        content = self.source.layer.content
        mark_length = int(content.startswith(BYTE_ORDER_MARK))
        begin = mark_length if edits and not self.source.policy.is_project else 0
        # Find where each CRLF is in the parser's text, which has dropped the mark and each CR.
        pairs = enumerate(re.finditer("\r\n", content))
        crlf_positions = [pair.start() - n - mark_length for n, pair in pairs]

        def saved(at: int) -> int:
            """Turn a position in the parser's text into one in the saved file."""
            return at + mark_length + bisect_left(crlf_positions, at)

        if edits and "\r" in content:
            edits = self._with_line_ends(edits)
        edits = [(saved(start), saved(end), text) for start, end, text in edits]
        return edited(content, begin, len(content), edits)

    def _with_line_ends(self, edits: list[TextEdit]) -> list[TextEdit]:
        """Give the edits the file's commonest line end, except in a string, where a CR would count.

        The edited text is parsed to find its strings.
        """
        line_end = max(("\n", "\r", "\r\n"), key=_LINE_END.findall(self.source.layer.content).count)
        strings = self.parsed(edited(self.text, 0, len(self.text), edits)).multiline_strings
        in_strings = {at for string in strings for at in range(string.start, string.end)}
        result, old_position, new_position = [], 0, 0
        for start, end, text in sorted(edits, key=lambda edit: edit[:2]):
            new_position += max(0, start - old_position)
            numbered = enumerate(text, new_position)
            chars = (
                line_end if char == "\n" and at not in in_strings else char for at, char in numbered
            )
            result.append((start, end, "".join(chars)))
            old_position, new_position = max(old_position, end), new_position + len(text)
        return result

    def parsed(self, code: str) -> Source:
        """Parse an edited version of the text, or of a part of it."""
        return read(Source(self.source.path, replace(self.source.layer, content=code), 0))


def _end_of(pattern: re.Pattern[str], text: str, at: int) -> int:
    """Find where the pattern's match at a position ends, or return that position if it has none."""
    match = pattern.match(text, at)
    return match.end() if match else at

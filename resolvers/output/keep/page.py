"""The text that is edited, and what lies between its tokens: spaces, line ends and comments."""

import re
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace

from resolvers.syntax.comments import Comment
from resolvers.syntax.positions import BYTE_ORDER_MARK
from resolvers.syntax.printer.indent import Indent, indentation_of, width_of
from resolvers.syntax.printer.slices import Edit, edited
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Source

_SPACES = re.compile(r"[ \t]*")
_BLANK = re.compile(r"\s*")
_WORD = re.compile(r"[\w'-]*")
_CRLF = re.compile("\r\n")
_WIDEST_MARGIN = 1000


class Page:
    """The text of the kept layer, with questions about its lines and comments."""

    def __init__(self, source: Source) -> None:
        self.source, self.text = source, source.text
        self.edge = indentation_of(source.text)
        # Where the comments start that belong to a group of rows, and not to the row below them.
        self.headings: set[int] = set()
        self._ends = {each.start: each.start + len(each.text) for each in source.comments}
        self._starts = {end: start for start, end in self._ends.items()}
        self._said = {tuple(each.words) for each in source.comments}

    def says(self, comment: Comment) -> bool:
        return tuple(comment.words) in self._said

    def forget(self, comments: Iterable[Comment]) -> None:
        self._said -= {tuple(each.words) for each in comments}

    def has(self, comment: Comment) -> bool:
        return comment.start in self._ends and self.text.startswith(comment.text, comment.start)

    def line_start(self, at: int) -> int:
        return self.text.rfind("\n", 0, at) + 1

    def starts_line(self, at: int) -> bool:
        return _end_of(_SPACES, self.text, self.line_start(at)) >= at

    def breaks(self, start: int, end: int) -> bool:
        return self.text.find("\n", start, end) >= 0

    def indent_of_line(self, at: int) -> Indent:
        start = self.line_start(at)
        return self.edge.at(width_of(self.text[start : min(at, start + _WIDEST_MARGIN)]))

    def column(self, at: int) -> Indent:
        code = _end_of(_SPACES, self.text, self.line_start(at))
        return self.edge.at(self.indent_of_line(at).width + min(at - code, _WIDEST_MARGIN))

    def width_of_line(self, at: int) -> int:
        """Measure the line without its indentation, as nixfmt does."""
        end = self.text.find("\n", at) % (len(self.text) + 1)
        return end - _end_of(_SPACES, self.text, self.line_start(at))

    def word_at(self, at: int) -> str:
        return self.text[at : _end_of(_WORD, self.text, at)]

    def after_spaces(self, at: int) -> int:
        return _end_of(_SPACES, self.text, at)

    def next_token(self, at: int) -> int:
        while (at := _end_of(_BLANK, self.text, at)) in self._ends:
            at = self._ends[at]
        return at

    def previous_end(self, at: int) -> int:
        """Find the end of the token or the comment before a position."""
        while at and self.text[at - 1] in " \t\n":
            at -= 1
        return at

    def line_end(self, at: int) -> int | None:
        """Find the end of the line, past any comments. None if more code follows on it."""
        while (at := self.after_spaces(at)) in self._ends:
            at = self._ends[at]
        return at if self.text[at : at + 1] in ("\n", "") else None

    def top_of(self, at: int) -> int:
        """Where the row at a position starts, with the comments directly above it."""
        top = at
        while (start := self._starts.get(end := self.previous_end(at))) is not None:
            if self.text.count("\n", end, at) > 1 or start in self.headings:
                break
            at = start
            top = start if self.starts_line(start) else top
        return top

    def apart(self, start: int, end: int, text: str) -> Edit:
        """Make an edit, with spaces wherever it would run into its neighbours."""
        before, after = self.text[start - 1 : start], self.text[end : end + 1]
        if text[:1].strip() and before not in " \t\n([{=":
            text = " " + text
        if (text[-1:] or before).strip() and after not in " \t\n)]};,.":
            text += " "
        return start, end, text

    def without(self, comment: Comment) -> Edit:
        start, end = comment.start, self._ends[comment.start]
        if not self.starts_line(start):
            return self.previous_end(start), end, ""
        end = self.after_spaces(end)
        if self.text.startswith("\n", end) and self.line_start(start):
            start = self.line_start(start) - 1
        return start, end, ""

    def with_edits(self, edits: list[Edit]) -> str:
        """Apply the edits to the file as it was saved, with its byte-order mark and line ends."""
        content = self.source.layer.content
        offset = int(content.startswith(BYTE_ORDER_MARK))
        if edits and (offset or "\r" in content):
            pairs = [each.start() - n - offset for n, each in enumerate(_CRLF.finditer(content))]
            counts = {end: content.count(end) - len(pairs) for end in "\n\r"} | {"\r\n": len(pairs)}
            line_end = max(counts, key=counts.__getitem__)

            def saved(at: int) -> int:
                return at + offset + bisect_left(pairs, at)

            ended = self._with_line_ends(edits, line_end) if line_end != "\n" else edits
            edits = [(saved(start), saved(end), text) for start, end, text in ended]
        return edited(content, 0, len(content), edits)

    def _with_line_ends(self, edits: list[Edit], line_end: str) -> list[Edit]:
        """End each new line as the file does, but in a string, where Nix would keep a CR."""
        layer = replace(self.source.layer, content=edited(self.text, 0, len(self.text), edits))
        strings = read(Source(self.source.path, layer, 0)).multiline_strings
        in_strings = {at for each in strings for at in range(each.start, each.end)}
        result, done, position = [], 0, 0
        for start, end, text in sorted(edits, key=lambda edit: edit[:2]):
            position += max(0, start - done)
            numbered = enumerate(text, position)
            chars = (line_end if x == "\n" and at not in in_strings else x for at, x in numbered)
            result.append((start, end, "".join(chars)))
            done, position = max(done, end), position + len(text)
        return result


def _end_of(pattern: re.Pattern[str], text: str, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else at

"""Gives each comment of a file to exactly one entry or expression, as the file is read.

tree-sitter lists a comment as an extra child of whichever node it falls in. Here it waits in a
queue until the reader reaches its owner:

    # This belongs to `a`, the next entry.
    a = 1; # So does this, which is on its line.

A *mark* is a comment such as `# merge: force`, and a *fence* is a pair such as `# keep-sorted
start` and `end`. An entry keeps its comments as its `notes`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from heapq import heappop, heappush
from operator import attrgetter

from tree_sitter import Node

from resolvers.syntax.comments import NO_NOTES, SPACED, Comment, Comments, Notes, labelled
from resolvers.syntax.reader.fences import fenced, may_have_fences
from resolvers.syntax.tree import Binding, Formal, Item, Source

_LOOK_AROUND = 200  # characters searched beside a comment, so that long lines cost no more
_START = attrgetter("start_byte")

Noted = Binding | Formal | Item


def with_next_start(nodes: list[Node], end: int) -> Iterable[tuple[Node, int]]:
    """Pair each node with where the next one starts, or the last one with `end`.

    A comment on a node's own line lies before that position.
    """
    return zip(nodes, [*map(_START, nodes[1:]), end], strict=False)


def label_groups(entries: Sequence[Noted]) -> Comments:
    """Give each entry the comment that heads its group, such as `# Linters`.

    Return the comments of that kind which have no entries below them.
    """
    for entry in entries:
        if entry.notes.before:
            break
    else:
        return ()
    all_notes, unused = labelled(entry.notes for entry in entries)
    for entry, notes in zip(entries, all_notes, strict=True):
        entry.notes = notes
    return unused


class Trivia:
    """The comments that the reader has met, and that still wait for their owner.

    `waiting` is a heap of their starts and ends.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._text = source.text
        self._may_have_comments = "#" in source.text or "/*" in source.text
        self.may_have_fences = self._may_have_comments and may_have_fences(source.text)
        self._next_hash = self._next_slash = -1
        self.waiting: list[tuple[int, int]] = []
        self._binding_start = -1
        self._opening_marks: list[Comment] = []

    def children(self, node: Node) -> list[Node]:
        """List the node's named children. The comments among them join the queue instead."""
        children = node.named_children
        if not self._may_have_comments:
            return children
        for child in children:
            if child.is_extra:
                break
        else:
            return children
        for child in children:
            if child.is_extra:
                heappush(self.waiting, child.byte_range)
        return [child for child in children if not child.is_extra]

    def quiet_until(self, start: int) -> int:
        """Find the first position from `start` on where a comment may begin.

        Calls must come in the order of the text. With this, most bindings are spared all work on
        comments, which saves about a twentieth of a merge.
        """
        if self.waiting and self.waiting[0][0] < start:
            return start
        # `find` gives -1 if there is none, which the `%` turns into the end of the text.
        if self._next_hash < start:
            self._next_hash = self._text.find("#", start) % (len(self._text) + 1)
        if self._next_slash < start:
            self._next_slash = self._text.find("/*", start) % (len(self._text) + 1)
        return min(self._next_hash, self._next_slash)

    def take(self, before: int) -> Comments:
        """Remove and return the waiting comments that start before a position.

        A mark just after a binding's bracket, as in `a = [ # merge: force`, goes to the binding
        instead.
        """
        taken = []
        while self.waiting and self.waiting[0][0] < before:
            taken.append(self._comment(*heappop(self.waiting)))
        self._source.comments += taken
        if taken and taken[0].marks and self._follows_opening_bracket(taken[0]):
            self._source.bracket_marks[taken[0].start] = self._binding_start
            self._opening_marks.append(taken.pop(0))
        return tuple(taken)

    def dangling(self, entries: Sequence[Noted], end: int) -> Comments:
        """Take the comments between the last entry and the closing bracket at `end`.

        A pair such as `# keep-sorted start` and `end` goes to the entries between the two instead.
        """
        dangling = self.take(end) if self.waiting else ()
        if self.may_have_fences:
            all_notes, dangling = fenced([entry.notes for entry in entries], dangling)
            for entry, notes in zip(entries, all_notes, strict=True):
                entry.notes = notes
        self._source.loose_comments += dangling
        return dangling

    def open_binding(self, start: int) -> list[Comment]:
        """Start a binding. The list that is returned gets a mark such as `a = [ # merge: force`."""
        self._binding_start, self._opening_marks = start, []
        return self._opening_marks

    def _follows_opening_bracket(self, comment: Comment) -> bool:
        before = self._text[self._binding_start : comment.start] if self._binding_start >= 0 else ""
        return "\n" not in before and before.rstrip().endswith(("{", "[", "("))

    def above(self, start: int, previous_end: int) -> Notes:
        """Take the comments above the entry at `start`, and note if a blank line comes first."""
        if self.waiting and self.waiting[0][0] < start:
            spaced = self._text.count("\n", previous_end, self.waiting[0][0]) > 1
            return Notes(self.take(start), spaced=spaced)
        return SPACED if self._text.count("\n", previous_end, start) > 1 else NO_NOTES

    def finish(self, entry: Noted, end: int, next_start: int) -> int:
        """Add to the entry's notes the comments left inside it, and those after it on its line.

        Return where the entry ends with those comments.
        """
        waiting, self._binding_start = self.waiting, -1
        if not waiting or waiting[0][0] >= next_start:
            return end
        inside = self.take(end)
        after: list[Comment] = []
        while (
            waiting and waiting[0][0] < next_start and "\n" not in self._text[end : waiting[0][0]]
        ):
            end = waiting[0][1]
            after += self.take(end)
        if inside or after:
            before = entry.notes.before + inside
            entry.notes = replace(entry.notes, before=before, after=tuple(after))
        return end

    def _comment(self, start: int, end: int) -> Comment:
        """Make a comment, with the line breaks after it: 0, 1, or 2 for any blank lines."""
        text = self._text
        following = text[end : end + _LOOK_AROUND]
        breaks = following.count("\n", 0, len(following) - len(following.lstrip()))
        if text[start] == "#":
            return Comment(text[start:end].rstrip(" \t"), start, 0, min(2, breaks) or 1)
        line = text[max(0, start - _LOOK_AROUND) : start].rpartition("\n")[2]
        return Comment(text[start:end], start, len(line) - len(line.lstrip()), min(2, breaks))

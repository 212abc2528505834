"""Gives each comment of a file to exactly one entry or expression, as the file is read.

tree-sitter lists a comment as an extra child of whichever node it falls in. Here it waits in a
queue, in the order of the text, until the reader reaches its owner:

    # This belongs to `a`, the next entry.
    a = 1; # So does this, which is on its line.

A *mark* is a comment such as `# merge: force`, and a *fence* is a pair such as `# keep-sorted
start` and `end`. An entry keeps its comments as its `notes`.
"""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from tree_sitter import Node

from resolvers.syntax.comments import NO_NOTES, SPACED, Comment, Comments, Notes, labelled
from resolvers.syntax.reader.fences import may_have_fences, take_fences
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
    if not any(entry.notes.before for entry in entries):
        return ()
    all_notes, unused = labelled(entry.notes for entry in entries)
    for entry, notes in zip(entries, all_notes, strict=True):
        entry.notes = notes
    return unused


class Trivia:
    """The comments of a file that still wait for their owner. The first starts at `next_start`.

    `root` is tree-sitter's tree of the file. `open_binding` is the binding whose value is being
    read, which gets a mark that follows the value's bracket, as in `a = [ # merge: force`.
    """

    def __init__(self, source: Source, root: Node) -> None:
        self._source, self._text = source, source.text
        source.comments = list(_comments_in(source.text, root))
        self._starts = [*(comment.start for comment in source.comments), len(source.text)]
        self._taken_count, self.next_start = 0, self._starts[0]
        self.may_have_fences = bool(source.comments) and may_have_fences(source.text)
        self.open_binding: Binding | None = None

    def children(self, node: Node) -> list[Node]:
        """List the named children of a node that is yet to be read, without its comments."""
        if node.end_byte <= self.next_start:
            return node.named_children
        return [child for child in node.named_children if not child.is_extra]

    def take(self, before: int) -> Comments:
        """Remove and return the waiting comments that start before a position."""
        if before <= self.next_start:
            return ()
        first, self._taken_count = self._taken_count, bisect_left(self._starts, before)
        self.next_start = self._starts[self._taken_count]
        taken = tuple(self._source.comments[first : self._taken_count])
        return taken[1:] if taken[0].marks and self._give_to_open_binding(taken[0]) else taken

    def _give_to_open_binding(self, mark: Comment) -> bool:
        """Give a mark to the binding whose opening bracket it follows. Return whether one has."""
        binding = self.open_binding
        line = self._text[binding.start : mark.start] if binding else ""
        if not binding or "\n" in line or not line.rstrip().endswith(("{", "[", "(")):
            return False
        self._source.bracket_marks[mark.start] = binding.start
        # A value that is printed by copying its text still has the mark in it. So an earlier result
        # may have the same mark above the binding too, and it must count only once.
        if all(mark.words != comment.words for comment in binding.notes.before):
            binding.notes = replace(binding.notes, before=(*binding.notes.before, mark))
        return True

    def dangling(self, entries: Sequence[Noted], end: int) -> Comments:
        """Take the comments between the last entry and the closing bracket at `end`.

        A pair such as `# keep-sorted start` and `end` goes to the entries between the two instead.
        """
        dangling = take_fences(entries, self.take(end)) if self.may_have_fences else self.take(end)
        self._source.loose_comments += dangling
        return dangling

    def above(self, start: int, previous_end: int) -> Notes:
        """Take the comments above the entry at `start`, and note if a blank line comes first."""
        if self.next_start < start:
            spaced = self._text.count("\n", previous_end, self.next_start) > 1
            return Notes(self.take(start), spaced=spaced)
        return SPACED if self._text.count("\n", previous_end, start) > 1 else NO_NOTES

    def finish(self, entry: Noted, end: int, next_entry: int) -> int:
        """Add to the entry's notes the comments left inside it, and those after it on its line.

        `next_entry` is where the next entry starts. Return where this one ends with its comments.
        """
        self.open_binding = None
        if next_entry <= self.next_start:
            return end
        inside = self.take(end)
        after: Comments = ()
        while self.next_start < next_entry and "\n" not in self._text[end : self.next_start]:
            after += self.take(self.next_start + 1)
            end = after[-1].end
        if inside or after:
            entry.notes = replace(entry.notes, before=entry.notes.before + inside, after=after)
        return end


def _comments_in(text: str, root: Node) -> Iterator[Comment]:
    """Yield the comments of a text whose tree is `root`, in their order.

    Only a node with `#` or `/*` in its text is searched. A query of tree-sitter's would take a
    minute on a very long chain of operators, and miss comments in it.
    """
    found = [*re.finditer("#", text), *re.finditer(r"/\*", text)]  # quicker than one pattern
    openers = [*sorted(opener.start() for opener in found), len(text)]
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if node.is_extra:
            yield _comment(text, *node.byte_range)
        elif openers[bisect_left(openers, node.start_byte)] < node.end_byte:
            waiting += reversed(node.named_children)


def _comment(text: str, start: int, end: int) -> Comment:
    """Make a comment, with the line breaks after it: 0, 1, or 2 for any blank lines."""
    following = text[end : end + _LOOK_AROUND]
    breaks = following.count("\n", 0, len(following) - len(following.lstrip()))
    if text[start] == "#":
        return Comment(text[start:end].rstrip(" \t"), start, 0, min(2, breaks) or 1)
    line = text[max(0, start - _LOOK_AROUND) : start].rpartition("\n")[2]
    return Comment(text[start:end], start, len(line) - len(line.lstrip()), min(2, breaks))

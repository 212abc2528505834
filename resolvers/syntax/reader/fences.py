"""Finds *fences*: pairs of comments that mark a region for another tool.

    # keep-sorted start
    git
    go
    # keep-sorted end

Each entry in the region notes its fence, so that it stays inside when the merge sorts the entries.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.syntax.comments import Comment, Comments, Notes

_CLOSERS = {"keep-sorted start": "keep-sorted end", "nixfmt:disable": "nixfmt:enable"}


def may_have_fences(text: str) -> bool:
    """Whether the text has the words that open a fence. Most files are spared the search."""
    return any(opener in text for opener in _CLOSERS)


def fenced(entries: Sequence[Notes], dangling: Comments) -> tuple[list[Notes], Comments]:
    """Move each fence out of the entries' own comments, into the `fence` of those that it encloses.

    `dangling` has the comments after the last entry, where a fence may end. Return both, changed.
    """
    runs = [*entries, Notes(dangling)]
    opened: tuple[int, Comment, str] | None = None
    for at, notes in enumerate(list(runs)):
        for comment in notes.before:
            words = " ".join(comment.words)
            if opened and words == opened[2]:
                first, fence = opened[0], (replace(opened[1], breaks=1), comment)
                if first < at:
                    for n in range(first, at + 1):
                        before = tuple(
                            line for line in runs[n].before if line not in (opened[1], comment)
                        )
                        runs[n] = replace(runs[n], before=before, fence=fence if n < at else ())
                opened = None
            elif opener := next((start for start in _CLOSERS if words.startswith(start)), None):
                opened = at, comment, _CLOSERS[opener]
    return runs[:-1], runs[-1].before

"""Pairs of comments that fence a region for another tool. Its entries stay between them."""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.syntax.comments import Comment, Comments, Notes

_CLOSERS = {"keep-sorted start": "keep-sorted end", "nixfmt:disable": "nixfmt:enable"}


def may_have_fences(text: str) -> bool:
    return any(opener in text for opener in _CLOSERS)


def fenced(entries: Sequence[Notes], dangling: Comments) -> tuple[list[Notes], Comments]:
    """Move each fence out of the comments, and into the notes of the entries that it encloses."""
    runs = [*entries, Notes(dangling)]
    opened: tuple[int, Comment, str] | None = None
    for at, notes in enumerate(list(runs)):
        for comment in notes.before:
            words = " ".join(comment.words)
            if opened and words == opened[2]:
                first, fence = opened[0], (replace(opened[1], breaks=1), comment)
                if first < at:
                    for n in range(first, at + 1):
                        before = tuple(x for x in runs[n].before if x not in (opened[1], comment))
                        runs[n] = replace(runs[n], before=before, fence=fence if n < at else ())
                opened = None
            elif opener := next((each for each in _CLOSERS if words.startswith(each)), None):
                opened = at, comment, _CLOSERS[opener]
    return runs[:-1], runs[-1].before

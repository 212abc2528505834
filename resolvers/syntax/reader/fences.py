"""Finds *fences*: pairs of comments that mark a region for another tool.

    # keep-sorted start
    git
    go
    # keep-sorted end

Each entry in the region notes its fence, so that it stays inside when the merge sorts the entries.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.syntax.comments import Comments, Notes
from resolvers.syntax.tree import Binding, Formal, Item

_CLOSERS = {"keep-sorted start": "keep-sorted end", "nixfmt:disable": "nixfmt:enable"}


def may_have_fences(text: str) -> bool:
    """Whether the text has the words that open a fence. Most files are spared the search."""
    return any(opener in text for opener in _CLOSERS)


def take_fences(entries: Sequence[Binding | Formal | Item], dangling: Comments) -> Comments:
    """Move each fence out of the entries' own comments, into the `fence` of those that it encloses.

    `dangling` has the comments after the last entry, where a fence may end. Return what is left of
    them.
    """
    runs = [*(entry.notes for entry in entries), Notes(dangling)]
    comments = [(at, comment) for at, notes in enumerate(runs) for comment in notes.before]
    # The comment that has opened a fence, the entry that it stands above, and the words to end it.
    opener, first, closing_words = None, 0, ""
    for at, comment in comments:
        words = " ".join(comment.words)
        if start := next(filter(words.startswith, _CLOSERS), None):
            opener, first, closing_words = comment, at, _CLOSERS[start]
        elif opener and words == closing_words:
            fence = replace(opener, breaks=1), comment
            for n in range(first, at + 1) if first < at else ():
                before = tuple(line for line in runs[n].before if line not in (opener, comment))
                runs[n] = replace(runs[n], before=before, fence=fence if n < at else ())
            opener = None
    for entry, notes in zip(entries, runs, strict=False):
        entry.notes = notes
    return runs[-1].before

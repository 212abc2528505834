"""Combines the comments that several layers have on one entry, so that each is said once.

A layer is one template's version of the file, and an *entry* is an item of a list, a binding of a
set or an argument of a function. If one layer has `git # for hooks` and another
`git # for releases`, the merged `git` gets both. Here are the `Notes` of the entry `statix`:

    # keep-sorted start       `fence`, together with the last line
    # Linters                 `label`, shared by the *group* of entries up to the next blank line
    deadnix
    # finds antipatterns.     `before`
    statix # pinned           `after`
    # keep-sorted end

`heading` is the comment above a whole `inherit a b;`, and `spaced` says that a blank line comes
before the entry. A *mark* is a comment that steers the merge, such as `# merge: force`.
"""

from collections.abc import Iterable, Sequence

from resolvers.common.text import alphabetical
from resolvers.syntax.comments import (
    NO_NOTES,
    SPACED,
    Comment,
    Comments,
    Notes,
    paragraphs,
    under_label,
)
from resolvers.syntax.tree import Expr, within


def distinct(runs: Iterable[Comments]) -> Comments:
    """Join several runs (sequences) of comments, less each paragraph that an earlier run has.

    A paragraph is comments with no blank line between them.
    """
    kept: list[Comment] = []
    said = "\n"
    for run in runs:
        if run:
            kept += [line for part in paragraphs(run) if _lines(part) not in said for line in part]
            said += _lines(run)
    return tuple(kept)


def unite(all_notes: Sequence[Notes]) -> Notes:
    """Unite the comments of an entry that several layers have.

    It joins the group of the first layer that has it under a label, such as `# Linters`.
    """
    if len(all_notes) == 1:
        return all_notes[0]
    # `SPACED` is the notes of an entry that has a blank line before it, and no comments.
    written = [notes for notes in all_notes if notes is not NO_NOTES and notes is not SPACED]
    if not written:
        return all_notes[0] if all_notes else NO_NOTES
    # The comments after the entry end up on one line, `git # for hooks # for releases`, which a
    # later merge reads as one comment. So a comment is a repeat if its words stand anywhere in
    # those `said` so far.
    after, said = [], ""
    for comment in (comment for notes in written for comment in notes.after):
        if (words := f" {' '.join(comment.words)} ") not in said:
            after.append(comment)
            said += words
    # A mark would be lost in such a line, so it moves above the entry, unless it is the only
    # comment. `comment.marks` is the text after `merge:`, or None if the comment is no mark.
    marks = [comment for comment in after if comment.marks is not None] if after[1:] else []
    after = [comment for comment in after if comment not in marks]
    united = Notes(
        before=distinct([*(notes.before for notes in written), tuple(marks)]),
        # A `#` takes the rest of the line, so each `/* */` goes first.
        after=tuple(sorted(after, key=lambda comment: comment.text[0] == "#")),
        heading=distinct(notes.heading for notes in written),
        spaced=all_notes[0].spaced,
        fence=next((notes.fence for notes in written if notes.fence), ()),
    )
    # If the first comment in `before` looks like a label too, `under_label` takes that one instead,
    # as a reader of the printed text would.
    return under_label(united, next((notes.label for notes in written if notes.label), ()))


def comments_only_in(expr: Expr, other: Expr) -> Comments:
    """List the comments in and before `expr` that `other` lacks, to keep them when `expr` goes."""
    own = (*expr.leading, *within(expr.source.comments, expr))
    if not own:
        return ()
    shown = (*other.leading, *within(other.source.comments, other))
    # `distinct` keeps its first run whole, so what follows `shown` is the comments that are new.
    return distinct([shown, *((comment,) for comment in own)])[len(shown) :]


def group_order(notes: Notes) -> tuple[str, ...]:
    """Make the key by which an entry's group is sorted among the others.

    Entries under no label come first, and the rest go by their label, such as `# Linters`. Under
    each label, those between comments such as `# keep-sorted start` and `end` come last.
    """
    if not (notes.label or notes.fence):
        return ()
    return (*alphabetical(_lines(notes.label)), _lines(notes.fence))


def _lines(comments: Comments) -> str:
    """Write each comment's words on a line, so that comments compare whatever their spacing."""
    return "\n" + "".join(" ".join(comment.words) + "\n" for comment in comments)

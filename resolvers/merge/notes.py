"""Unites the comments of several layers."""

from collections.abc import Iterable, Sequence

from resolvers.syntax.comments import NO_NOTES, SPACED, Comment, Comments, Notes, paragraphs
from resolvers.text import alphabetical


def distinct(runs: Iterable[Comments]) -> Comments:
    """All the comments, less each paragraph that an earlier run already has."""
    kept: Comments = ()
    said = "\n"
    for run in runs:
        if not run:
            continue
        kept += tuple(c for part in paragraphs(run) if _lines(part) not in said for c in part)
        said += _lines(run)
    return kept


def unite(all_notes: Sequence[Notes]) -> Notes:
    """The notes of an entry that several layers have. The first label decides its group."""
    if len(all_notes) == 1:
        return all_notes[0]
    written = [notes for notes in all_notes if notes is not NO_NOTES and notes is not SPACED]
    if not written:
        return all_notes[0] if all_notes else NO_NOTES
    after: list[Comment] = []
    for comment in (comment for notes in written for comment in notes.after):
        if not any(f" {' '.join(comment.words)} " in f" {' '.join(c.words)} " for c in after):
            after.append(comment)
    return Notes(
        before=distinct(notes.before for notes in written),
        after=tuple(sorted(after, key=lambda comment: comment.text[0] == "#")),
        label=next((notes.label for notes in written if notes.label), ()),
        heading=distinct(notes.heading for notes in written),
        spaced=all_notes[0].spaced,
    )


def group_order(notes: Notes) -> tuple[str, str]:
    """Ungrouped entries first, then the groups by label."""
    return alphabetical(_lines(notes.label)) if notes.label else ("", "")


def _lines(comments: Comments) -> str:
    return "\n" + "".join(" ".join(comment.words) + "\n" for comment in comments)

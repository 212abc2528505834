"""Reads and writes *marks*: comments that give a value a priority or an order in the merge.

    # merge: force
    description = "mine";

They do what `lib.mkForce` and `lib.mkBefore` do, in files that no module system reads. Users store
these comments, so their meaning never changes.
"""

import re
from dataclasses import replace
from typing import Literal

from resolvers.analysis.module_system import AFTER, BEFORE, DEFAULT, FORCE
from resolvers.common.text import excerpt, nearest
from resolvers.engine.model.definition import Marks
from resolvers.engine.model.record import Record
from resolvers.engine.model.wording import AtLine
from resolvers.request.diagnostics import Code
from resolvers.syntax.comments import Comment, Comments, Notes
from resolvers.syntax.tree import Source

_PRIORITIES = {"force": FORCE, "default": DEFAULT}
_ORDERS = {"before": BEFORE, "after": AFTER}
_KNOWN_MARKS = (*_PRIORITIES, *_ORDERS, "rec force", "rec default", "priority N", "order N")
_MARK = re.compile(
    r"(?P<rec>rec )?(?:(?P<level>force|default)|priority (?P<priority>-?[0-9]{1,9}))"
    r"|(?P<position>before|after)|order (?P<order>-?[0-9]{1,9})"
)
_LIKE_A_MISSPELLING = 0.75


def check_spelling(source: Source) -> None:
    """Raise a syntax error for a comment that was meant as a mark, but is none."""
    for comment in source.comments:
        meant = None
        if comment.marks is not None:
            wrong = [mark for mark in _split(comment) if not _MARK.fullmatch(mark)]
            meant = nearest(wrong[0], _KNOWN_MARKS) if wrong else None
        elif ":" in comment.text:
            head, _, rest = " ".join(comment.words).partition(":")
            if _MARK.fullmatch(rest.strip()) and nearest(head, ["merge"], _LIKE_A_MISSPELLING):
                meant = rest.strip()
        if meant:
            raise source.syntax_error(
                comment.start,
                f"`{excerpt(comment.text)}` is not a mark. Did you mean `# merge: {meant}`? "
                f"The marks are {', '.join(_KNOWN_MARKS)}.",
            )


def warn_of_idle_marks(source: Source, record: Record) -> None:
    """Warn of each mark that no binding or item follows."""
    for comment in (loose for loose in source.loose_comments if loose.marks is not None):
        record.warn(
            Code.IDLE_MARK,
            "`{}` in {}, applies to nothing. Put it above a binding, or at the end of its line.",
            excerpt(comment.text),
            AtLine(source, comment.start),
        )


def take_marks(comments: Comments, marks: Marks) -> tuple[Comments, Marks]:
    """Return the comments that are not marks, and `marks` updated by the comments that are."""
    kept = []
    for comment in comments:
        written = list(filter(None, map(_MARK.fullmatch, _split(comment))))
        if not written:
            kept.append(comment)
        for mark in written:
            if mark["position"] or mark["order"]:
                marks = replace(marks, order=_ORDERS.get(mark["position"]) or int(mark["order"]))
            else:
                priority = _PRIORITIES.get(mark["level"]) or int(mark["priority"])
                marks = replace(marks, priority=priority, recursive=bool(mark["rec"]))
    return tuple(kept), marks


def take_marks_from(notes: Notes, marks: Marks) -> tuple[Notes, Marks]:
    """Do as `take_marks` does, for all the comments around an entry."""
    if not notes.has_comments:
        return notes, marks
    heading, marks = take_marks(notes.heading, marks)
    before, marks = take_marks(notes.before, marks)
    after, marks = take_marks(notes.after, marks)
    return Notes(before, after, notes.label, heading, notes.spaced, notes.fence), marks


def mark_comment(kind: Literal["priority", "order"], number: int) -> Comment:
    """Write a mark by its word, as in `# merge: force`, or else as in `# merge: priority 70`."""
    words = _PRIORITIES if kind == "priority" else _ORDERS
    word = next((word for word, value in words.items() if value == number), f"{kind} {number}")
    return Comment(f"# merge: {word}")


def _split(comment: Comment) -> list[str]:
    """List the marks in a comment such as `# merge: force, before`. Other comments have none."""
    return (
        []
        if comment.marks is None
        else [" ".join(mark.split()) for mark in comment.marks.split(",")]
    )

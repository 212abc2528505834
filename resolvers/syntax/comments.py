"""Comments, the entries that they belong to, and the groups that they label."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

_MOST_WORDS_IN_A_LABEL = 5


@dataclass(slots=True, eq=False, repr=False)
class Comment:
    """One comment. `breaks` counts the line breaks between it and what follows, up to 2."""

    text: str
    start: int = 0
    indent: int = 0
    breaks: int = 1

    @property
    def words(self) -> list[str]:
        return self.text.strip("#/* \t").split()

    @property
    def marks(self) -> str | None:
        """What follows `merge:`, if the comment begins so."""
        head, colon, rest = self.text.strip("#/* \t").partition(":")
        return rest if colon and head.strip() == "merge" else None


Comments = tuple[Comment, ...]


@dataclass(slots=True, eq=False, repr=False)
class Notes:
    """The comments around an entry.

    `before` stands above it and `after` at the end of its line. `heading` stands above the whole
    `inherit` that names it, and `label` above its group. `fence` is the two comments around its
    region, such as those of `keep-sorted`. `spaced` says that a blank line comes first.
    """

    before: Comments = ()
    after: Comments = ()
    label: Comments = ()
    heading: Comments = ()
    spaced: bool = False
    fence: Comments = ()

    @property
    def has_comments(self) -> bool:
        return bool(self.before or self.after or self.label or self.heading or self.fence)


NO_NOTES = Notes()
SPACED = Notes(spaced=True)


def labelled(entries: Iterable[Notes]) -> tuple[list[Notes], Comments]:
    """Each entry's notes with the label of its group, and the labels that have no entries."""
    result = []
    label: Comments = ()
    unused: list[Comment] = []
    for notes in entries:
        if notes.spaced:
            label = ()
        if not (notes.before or label):
            result.append(notes)
            continue
        kept: list[Comment] = []
        for paragraph in paragraphs(notes.before):
            length = next((n for n, c in enumerate(paragraph) if not _is_label(c)), len(paragraph))
            if paragraph[-1].breaks > 1:
                label = ()
                (unused if length == len(paragraph) else kept).extend(paragraph)
            else:
                label = paragraph[:length] or label
                kept.extend(paragraph[length:])
        result.append(replace(notes, before=tuple(kept), label=label or notes.label))
    return result, tuple(unused)


def as_member(notes: Notes) -> Notes:
    """An assignment's notes, as they are read once it stands among the names of an `inherit`."""
    (read,), unused = labelled([notes])
    return replace(read, heading=read.heading + unused)


def under_label(notes: Notes, label: Comments) -> Notes:
    """The notes of an entry in a group. Words that would be read as its label become that."""
    if not (label and notes.before and _is_label(notes.before[0])):
        return replace(notes, label=label)
    own = tuple(replace(each, breaks=1) for each in takewhile(_is_label, notes.before))
    return replace(notes, before=notes.before[len(own) :], label=own)


def paragraphs(comments: Sequence[Comment]) -> list[Comments]:
    """The runs of comments that no blank line divides."""
    ends = [n + 1 for n, comment in enumerate(comments[:-1]) if comment.breaks > 1]
    spans = zip([0, *ends], [*ends, len(comments)], strict=True)
    return [tuple(comments[start:end]) for start, end in spans if start < end]


def _is_label(comment: Comment) -> bool:
    """Whether the comment is a few words, and no sentence, mark or commented-out code."""
    words = comment.text[1:].split()
    return (
        comment.text.startswith("#")
        and 0 < len(words) <= _MOST_WORDS_IN_A_LABEL
        and words[0][0].isalnum()
        and words[-1][-1] not in ".,!?"
        and not any(char in comment.text for char in ":;=@")
    )

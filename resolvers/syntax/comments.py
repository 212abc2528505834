"""Comments, and how they belong to the entries of a set or list, so that they move with those.

    # Linters
    # It is slow, but thorough.
    statix
    deadnix # merge: after

A few words that head a group of entries, like `# Linters`, are its *label*. They belong to every
entry down to the next blank line. The sentence belongs to `statix` alone. A comment that begins
with `merge:` is a *mark*, by which an author tells the merge what to do.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

_MOST_WORDS_IN_A_LABEL = 5


@dataclass(slots=True, eq=False, repr=False)
class Comment:
    """One comment, with its `#` or `/* */`.

    `breaks` counts the line breaks between it and what follows, so 2 means a blank line. `indent`
    is that of its first line, which matters for a `/* */` of several lines.
    """

    text: str
    start: int = 0
    indent: int = 0
    breaks: int = 1

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def words(self) -> tuple[str, ...]:
        """The words without the `#` or `/* */`, by which comments are compared."""
        return tuple(self.text.strip("#/* \t").split())

    @property
    def marks(self) -> str | None:
        """The text after `merge:` if this comment is a mark, and otherwise None."""
        head, colon, rest = self.text.strip("#/* \t").partition(":")
        return rest if colon and head.strip() == "merge" else None


Comments = tuple[Comment, ...]


@dataclass(slots=True, eq=False, repr=False)
class Notes:
    """The comments around one entry of a set, a list or a function's arguments.

    - `before` stands above it, and `after` at the end of its line.
    - `label` stands above its group, and `heading` above the whole `inherit` that names it.
    - `fence` is the pair around its region, such as `# keep-sorted start` and `# keep-sorted end`.
    - `spaced` says that a blank line comes first.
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
    """Find the labels among the comments of consecutive entries, and give each entry its group's.

    Return the new notes of each entry, and the labels that have no entries below them.
    """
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
            length = len(list(takewhile(_is_label, paragraph)))
            if paragraph[-1].breaks > 1:
                label = ()
                (unused if length == len(paragraph) else kept).extend(paragraph)
            else:
                label = paragraph[:length] or label
                kept.extend(paragraph[length:])
        result.append(replace(notes, before=tuple(kept), label=label or notes.label))
    return result, tuple(unused)


def as_member(notes: Notes) -> Notes:
    """Convert the notes of `a = x.a;` for its new place among the names of `inherit (x) ...;`.

    There a few words above it count as a label, as they would if that text were parsed.
    """
    (read,), unused = labelled([notes])
    return replace(read, heading=read.heading + unused)


def under_label(notes: Notes, label: Comments) -> Notes:
    """Give an entry this label, unless its own first comment looks like one, which then takes over.

    That is how the printed text would be read again.
    """
    if not (label and notes.before and _is_label(notes.before[0])):
        return replace(notes, label=label)
    own = tuple(replace(comment, breaks=1) for comment in takewhile(_is_label, notes.before))
    return replace(notes, before=notes.before[len(own) :], label=own)


def paragraphs(comments: Sequence[Comment]) -> list[Comments]:
    """Split comments into the runs that no blank line divides."""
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

"""Prints the rows of a set, a list or a function's arguments, with their comments and blank lines.

A row is one entry, already printed. Rows in one group share a *label*, such as `# Linters`, or a
*fence*, such as `# keep-sorted start` and `end`. Those are written once for the group.

A `Line` is a row's text with its `Notes`. Those hold its `label` and `fence`, the comments `before`
it and `after` it on its line, and `spaced`, which says that a blank line stood above it.
"""

from collections.abc import Iterable

from resolvers.syntax.comments import Comment, Comments, Notes
from resolvers.syntax.printer.indent import Indent

Line = tuple[str, Notes]


def comment_text(comment: Comment, indent: Indent) -> str:
    """Print one comment. The later lines of a `/* */` move as far as its first line has."""
    first, *rest = (line.rstrip(" \t") for line in comment.text.split("\n"))
    moved = [first]
    for line in rest:
        text = line.lstrip(" ")
        width = max(0, len(line) - len(text) - comment.indent + indent.width)
        moved.append(text and " " * width + text)
    return "\n".join(moved)


def comments_before(comments: Comments, indent: Indent, blank_lines: bool = True) -> str:
    """Print comments that stand before code, each followed by its space or line breaks."""
    # A comment's `breaks` counts the line breaks after it: 0, 1, or 2 for a blank line.
    gaps = (" ", indent.newline, "\n" + indent.newline if blank_lines else indent.newline)
    return "".join(comment_text(comment, indent) + gaps[comment.breaks] for comment in comments)


def comments_at_end(comments: Comments, indent: Indent) -> str:
    """Print comments that no code follows, with no line break after the last."""
    return comments_before(comments[:-1], indent) + comment_text(comments[-1], indent)


def block(
    rows: Iterable[Line],
    dangling: Comments,
    indent: Indent,
    *,
    spaced: bool = False,
    as_read: bool = False,
) -> str:
    """Print one row a line, each after a line break, and then the comments in `dangling`.

    `spaced` puts a blank line between all rows, and `as_read` keeps those that the rows had.
    """
    newline = indent.newline
    parts: list[str] = []
    # The words of the label, and the pair of fence comments, that the row above stands under.
    open_label: list[tuple[str, ...]] = []
    open_fence: Comments = ()
    for text, notes in rows:
        # Most rows have no comments and are in no group.
        if not (
            open_label or open_fence or notes.before or notes.after or notes.label or notes.fence
        ):
            blank = parts and (spaced or (as_read and notes.spaced))
            parts.append("\n" + newline + text if blank else newline + text)
            continue
        row_label = [comment.words for comment in notes.label]
        is_new_region = row_label != open_label or _texts(notes.fence) != _texts(open_fence)
        # Where the group changes, close the old fence, leave a blank line if the label differs, and
        # then write the new label and open the new fence.
        if open_fence and is_new_region:
            parts += (newline, comment_text(open_fence[1], indent))
        if parts and (spaced or row_label != open_label or (as_read and notes.spaced)):
            parts.append("\n")
        parts.append(newline)
        if row_label != open_label:
            parts.append(comments_before(notes.label, indent))
        if is_new_region:
            parts.append(comments_before(notes.fence[:1], indent))
        open_label, open_fence = row_label, notes.fence
        parts += (comments_before(notes.before, indent, blank_lines=not open_label), text)
        parts += (" " + comment_text(comment, indent) for comment in notes.after)
    if open_fence:
        parts += (newline, comment_text(open_fence[1], indent))
    if dangling:
        parts += ("\n" if parts and spaced else "", newline, comments_at_end(dangling, indent))
    return "".join(parts)


def _texts(comments: Comments) -> list[str]:
    return [comment.text for comment in comments]

"""Edits the text of a list in place: inserts the new items, and removes those that are gone.

    [ git jq ]    becomes    [ git go jq ]

The merge has already put the items in their final order.

A *row* is an old item's place in the text, with its comments (`notes`). Items under one *label*,
such as `# Linters`, or inside one *fence*, such as `# keep-sorted start` and `end`, are a *group*,
and have the same `group_order`. `dangling` holds the comments after the last item.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import partial

from resolvers.output.keep.editor import Editor
from resolvers.output.keep.rows import Row, Rows, comments_of
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import item_text
from resolvers.syntax.printer.lines import Line
from resolvers.syntax.printer.precedence import Level
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import Expr, Item, ListLit


def edit_list(editor: Editor, new: ListLit, old: ListLit) -> list[TextEdit] | None:
    """Make the text edits from the list `old` to the merged `new`.

    Return None if the list is better printed anew: when no item stays, or a list on one line would
    break.
    """
    matches = match_up(
        editor, [item.value for item in new.items], [item.value for item in old.items]
    )
    if not old.items and not new.items and not editor.unsaid(new.dangling):
        return []
    if all(old_index is None for old_index in matches):
        return None
    old_rows = [Row(item.value.start, item.value.end, item.notes) for item in old.items]
    rows, edits = Rows(editor.page, old_rows, old.start, old.end), []
    # These comments belong to a group, so they stay when the item below them is removed.
    editor.page.headings.update(
        line.start for row in old_rows for line in row.notes.label + row.notes.fence
    )
    # New items wait until the next old item is reached. `above` is the last old item so far.
    above: Row | None = None
    waiting: list[Item] = []
    for item, old_index in zip(new.items, matches, strict=True):
        if old_index is None:
            waiting.append(item)
            continue
        # The waiting items up to `split` go after the row above, and the rest before this row. The
        # rest are those of this row's group, if it starts here, so that they come under its label.
        split = len(waiting) if above else 0
        group = group_order(old_rows[old_index].notes)
        if above and group != group_order(above.notes):
            while split and group_order(waiting[split - 1].notes) == group:
                split -= 1
        if above and split:
            edits.append(
                rows.insert(above, is_before=False, write=partial(_write, editor, waiting[:split]))
            )
        if waiting[split:]:
            edits.append(
                rows.insert(
                    old_rows[old_index],
                    is_before=True,
                    write=partial(_write, editor, waiting[split:]),
                )
            )
        above, waiting = old_rows[old_index], []
        item_edits = editor.patch(item.value, old.items[old_index].value, Level.ARGUMENT)
        if item.notes is not above.notes:
            new_comments, old_comments = comments_of(item.notes), comments_of(above.notes)
            edits += editor.comments(new_comments, old_comments, above.start, item_edits)
        edits += item_edits
    if above and waiting:
        edits.append(rows.insert(above, is_before=False, write=partial(_write, editor, waiting)))
    for old_index in set(range(len(old_rows))).difference(matches):
        edits += rows.remove(old_rows[old_index])
    edits += rows.append(old_rows[-1], editor.unsaid(new.dangling))
    return None if rows.is_one_line and has_line_break(edits) else edits


def match_up(editor: Editor, new: Sequence[Expr], old: Sequence[Expr]) -> list[int | None]:
    """For each merged node, give the index of the old node that it comes from, or None if it is
    new.

    `[ git go jq ]` against the old `[ git jq ]` gives `[0, None, 1]`. The indexes only rise, so a
    node that has moved behind a later one counts as new.
    """
    starts, last = [node.start for node in old], -1
    matches: list[int | None] = []
    for node in new:
        position = editor.position(node)
        at = -1 if position is None else bisect_right(starts, position) - 1
        is_match = position is not None and at > last and position < old[at].end
        matches.append(at if is_match else None)
        last = at if is_match else last
    return matches


def has_line_break(edits: list[TextEdit]) -> bool:
    """Whether any of the edits writes a line break."""
    return any("\n" in text for *_, text in edits)


def _write(editor: Editor, items: list[Item], indent: Indent) -> list[Line]:
    """Print new items as rows, each with its comments."""
    return [(item_text(editor.with_kept(item.value), indent), item.notes) for item in items]

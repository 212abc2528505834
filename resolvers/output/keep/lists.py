"""Edits the text of a list in place: inserts the new items, and removes those that are gone.

    [ git jq ]    becomes    [ git go jq ]

The merge has already put the items in their final order.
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
    if all(at is None for at in matches):
        return None
    own = [Row(item.value.start, item.value.end, item.notes) for item in old.items]
    rows, edits = Rows(editor.page, own, old.start, old.end), []
    editor.page.headings.update(
        line.start for row in own for line in row.notes.label + row.notes.fence
    )
    above: Row | None = None
    waiting: list[Item] = []
    for item, at in zip(new.items, matches, strict=True):
        if at is None:
            waiting.append(item)
            continue
        # Those that open the group of the next row go under its label.
        cut = len(waiting) if above else 0
        group = group_order(own[at].notes)
        if above and group != group_order(above.notes):
            while cut and group_order(waiting[cut - 1].notes) == group:
                cut -= 1
        if above and cut:
            edits.append(rows.insert(above, False, partial(_write, editor, waiting[:cut])))
        if waiting[cut:]:
            edits.append(rows.insert(own[at], True, partial(_write, editor, waiting[cut:])))
        above, waiting = own[at], []
        made = editor.patch(item.value, old.items[at].value, Level.ARGUMENT)
        if item.notes is not above.notes:
            said = comments_of(item.notes), comments_of(above.notes)
            edits += editor.comments(*said, above.start, made)
        edits += made
    if above and waiting:
        edits.append(rows.insert(above, False, partial(_write, editor, waiting)))
    for at in set(range(len(own))).difference(matches):
        edits += rows.remove(own[at])
    edits += rows.append(own[-1], editor.unsaid(new.dangling))
    return None if rows.is_one_line and has_line_break(edits) else edits


def match_up(editor: Editor, new: Sequence[Expr], old: Sequence[Expr]) -> list[int | None]:
    """For each merged node, give the index of the old node that it comes from,
    or None if it is new.

    A node that has moved before an earlier one counts as new.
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
    return [(item_text(editor.with_kept(item.value), indent), item.notes) for item in items]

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
from resolvers.output.keep.rows import Row, comments_of
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import item_text
from resolvers.syntax.printer.lines import Line
from resolvers.syntax.printer.precedence import Level
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import Expr, Item, ListLit
from resolvers.syntax.walk import children_of


def edit_list(editor: Editor, new: ListLit, old: ListLit) -> list[TextEdit] | None:
    """Make the text edits from the list `old` to the merged `new`.

    Return None if the list is better printed anew: when no item stays, or a list on one line would
    break.
    """
    if not (old.items or new.items or editor.unsaid(new.dangling)):
        return []
    page, values = editor.page, children_of(old)
    matches = match_up(editor, children_of(new), values)
    if not any(matches):
        return None
    rows = {}
    for item in old.items:
        rows[item.value] = Row(page, old, values, item.value.start, item.value.end, item.notes)
        page.note_group(item.notes)

    def inserted(items: list[Item], anchor: Row | None, is_before: bool) -> list[TextEdit]:
        """Make the edit that puts these items, if any, before or after the row `anchor`."""
        write = partial(_write, editor, items)
        return [anchor.insert(write, is_before)] if anchor and items else []

    # New items wait until the next old item is reached. `above` is the last old item so far.
    above: Row | None = None
    waiting: list[Item] = []
    edits = []
    for item, old_value in zip(new.items, matches, strict=True):
        if old_value is None:
            waiting.append(item)
            continue
        # The waiting items up to `split` go after the row above, and the rest before this row. The
        # rest are those of this row's group, if it starts here, so that they come under its label.
        row, split = rows[old_value], len(waiting) if above else 0
        if above and (group := group_order(row.notes)) != group_order(above.notes):
            while split and group_order(waiting[split - 1].notes) == group:
                split -= 1
        edits += inserted(waiting[:split], above, is_before=False)
        edits += inserted(waiting[split:], row, is_before=True)
        above, waiting = row, []
        item_edits = editor.patch(item.value, old_value, Level.ARGUMENT)
        if item.notes is not row.notes:
            new_comments, old_comments = comments_of(item.notes), comments_of(row.notes)
            edits += editor.comments(new_comments, old_comments, row.start, item_edits)
        edits += item_edits
    edits += inserted(waiting, above, is_before=False)
    for removed in rows.keys() - matches:
        edits += rows[removed].remove()
    edits += rows[values[-1]].append(editor.unsaid(new.dangling))
    return None if not old.is_multiline and has_line_break(edits) else edits


def match_up(editor: Editor, new: Sequence[Expr], old: Sequence[Expr]) -> list[Expr | None]:
    """For each merged node, give the old node that it comes from, or None if it is new.

    `[ git go jq ]` against the old `[ git jq ]` gives `git`, None and `jq`. The old nodes keep
    their order, so a node that has moved behind a later one counts as new.
    """
    starts, last = [node.start for node in old], -1
    matches: list[Expr | None] = []
    for node in new:
        position = editor.position(node)
        at = -1 if position is None else bisect_right(starts, position) - 1
        is_match = position is not None and at > last and position < old[at].end
        matches.append(old[at] if is_match else None)
        last = at if is_match else last
    return matches


def has_line_break(edits: list[TextEdit]) -> bool:
    """Whether any of the edits writes a line break."""
    return any("\n" in text for *_, text in edits)


def _write(editor: Editor, items: list[Item], indent: Indent) -> list[Line]:
    """Print new items as rows, each with its comments."""
    return [(item_text(editor.with_kept(item.value), indent), item.notes) for item in items]

"""Sorts lists and sets again after a renaming, so that merging the result again changes nothing.

The merge sorts a list by the text of its items, and drops repeats. If `git` is later written as
`pkgs.git`, it belongs in another place, and may now repeat an item that is already there.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from resolvers.analysis.identity import Identities
from resolvers.analysis.lookup import constant
from resolvers.analysis.sorting import renamed_text, sort_key
from resolvers.common.text import alphabetical
from resolvers.syntax import build
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import Binding, Chain, Expr, Item, ListLit, with_leading
from resolvers.syntax.walk import children_of


def sorted_again(renamed: ListLit | Chain, original: Expr, identities: Identities) -> Expr:
    """Sort a merged list, or a merged `a ++ b`, by its final text, and drop what is now repeated.

    `original` is the same node before the renaming. `identities` gives one number to the
    expressions that have one meaning in the output. The node's `sections` has a key for each item,
    and only neighbours with equal keys are sorted among each other.
    """
    keys = map(identities.of, children_of(original))
    if isinstance(renamed, ListLit):
        return build.rebuilt(renamed, items=_sorted(renamed.items, keys, renamed.sections))
    # An operand is sorted like an item, with the comments before it as its notes.
    items = [Item(with_leading(part, ()), Notes(part.leading)) for part in renamed.operands]
    items = _sorted(items, keys, renamed.sections)
    operands = [with_leading(item.value, item.notes.before) for item in items]
    chain = build.chain(renamed.operator, operands, original)
    return with_leading(chain, original.leading + chain.leading)


def _sorted(items: Sequence[Item], keys: Iterable[int], sections: Sequence[object]) -> list[Item]:
    """Keep one item for each of the `keys`, and sort the neighbours that have equal `sections`."""
    unique: dict[int, tuple[Item, object]] = {}
    for item, key, section in zip(items, keys, sections, strict=True):
        if key not in unique:
            unique[key] = item, section
            continue
        first, kept_section = unique[key]
        notes = first.notes
        # A repeat only adds its comments to the first, unless it has a mark such as
        # `# merge: after`. The last mark holds, so the item moves here and loses its earlier marks.
        if any(comment.marks for comment in item.notes.before):
            del unique[key]
            kept_section = section
            notes = replace(notes, before=tuple(line for line in notes.before if not line.marks))
        unique[key] = Item(first.value, unite([notes, item.notes])), kept_section
    runs = ([item for item, _ in run] for _, run in groupby(unique.values(), itemgetter(1)))
    return [item for run in runs for item in sorted(run, key=lambda item: sort_key(item.value))]


def sorted_by_dynamic_name(fields: dict[object, Binding]) -> dict[object, Binding]:
    """Sort entries with computed names, such as `${name}`, by their text after a renaming."""

    def text(field: tuple[object, Binding]) -> tuple[str, ...]:
        """Make the sort key of an entry with a computed name. It is empty for any other."""
        written, renamed = field[0], field[1].name
        if isinstance(written, Expr) and isinstance(renamed, Expr) and not constant(written):
            return alphabetical(renamed_text(renamed))
        return ()

    # Only neighbours with computed names are sorted. All other entries keep their places.
    runs = groupby(fields.items(), lambda field: bool(text(field)))
    return dict(field for _, run in runs for field in sorted(run, key=text))

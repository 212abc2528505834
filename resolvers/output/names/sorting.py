"""Sorts lists and sets again after a renaming, so that merging the result again changes nothing.

The merge sorts a list by the text of its items, and drops repeats. If `git` is later written as
`pkgs.git`, it belongs in another place, and may now repeat an item that is already there.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from resolvers.analysis.identity import Identities
from resolvers.analysis.lookup import constant
from resolvers.analysis.sorting import renamed_text, sort_key
from resolvers.common.text import alphabetical
from resolvers.output.names.capture import Names
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import Binding, Expr, Item


def sorted_and_deduplicated(
    items: list[Item], originals: Sequence[Item], sections: Sequence[object], names: Names
) -> list[Item]:
    """Drop the items that are equal in the output, and sort the rest by their final text.

    `originals` are the same items before renaming. `sections` has a key for each item, and only
    neighbours with equal keys are sorted among each other. With no `sections`, the list keeps its
    order.
    """
    if not sections:
        return items
    number = Identities(names.rebound).of
    once: dict[int, tuple[Item, object]] = {}
    for item, original, section in zip(items, originals, sections, strict=True):
        key = number(original.value)
        if key not in once:
            once[key] = item, section
            continue
        first, own_section = once[key]
        notes = first.notes
        if any(comment.marks for comment in item.notes.before):  # the last order mark holds
            del once[key]
            own_section, notes = (
                section,
                replace(notes, before=tuple(line for line in notes.before if not line.marks)),
            )
        once[key] = Item(first.value, unite([notes, item.notes])), own_section
    runs = ([item for item, _ in run] for _, run in groupby(once.values(), itemgetter(1)))
    return [item for run in runs for item in sorted(run, key=lambda item: sort_key(item.value))]


def sorted_by_dynamic_name(fields: dict[object, Binding]) -> dict[object, Binding]:
    """Sort entries with computed names, such as `${name}`, by their text after a renaming."""

    def text(field: tuple[object, Binding]) -> tuple[str, ...]:
        written, renamed = field[0], field[1].name
        if isinstance(written, Expr) and isinstance(renamed, Expr) and not constant(written):
            return alphabetical(renamed_text(renamed))
        return ()

    runs = groupby(fields.items(), lambda field: bool(text(field)))
    return dict(field for _, run in runs for field in sorted(run, key=text))

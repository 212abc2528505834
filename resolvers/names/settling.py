"""Deduplicates and sorts by what the output says, so that one pass is final."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from resolvers.meaning.identity import Identities
from resolvers.meaning.lookup import constant
from resolvers.meaning.sorting import sort_key, spelled_text
from resolvers.names.reach import Names
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import Binding, Expr, Item
from resolvers.text import alphabetical


def settled(
    items: list[Item], unspelled: Sequence[Item], sections: Sequence[object], names: Names
) -> list[Item]:
    if not sections:
        return items
    number = Identities(names.run.budget, names.rebound).of
    once: dict[int, tuple[Item, object]] = {}
    for item, original, section in zip(items, unspelled, sections, strict=True):
        key = number(original.value)
        if key not in once:
            once[key] = item, section
            continue
        first, place = once[key]
        notes = first.notes
        if any(comment.marks for comment in item.notes.before):  # the last order mark holds
            del once[key]
            place, notes = (
                section,
                replace(notes, before=tuple(x for x in notes.before if not x.marks)),
            )
        once[key] = Item(first.value, unite([notes, item.notes])), place
    runs = ([item for item, _ in run] for _, run in groupby(once.values(), itemgetter(1)))
    return [item for run in runs for item in sorted(run, key=lambda x: sort_key(x.value))]


def by_computed_name(fields: dict[object, Binding]) -> dict[object, Binding]:
    """`${name}` sorts by its text, which a new name changes, unless its value is known."""

    def text(row: tuple[object, Binding]) -> tuple[str, ...]:
        written, spelled = row[0], row[1].name
        if isinstance(written, Expr) and isinstance(spelled, Expr) and not constant(written):
            return alphabetical(spelled_text(spelled))
        return ()

    runs = groupby(fields.items(), lambda row: bool(text(row)))
    return dict(row for _, run in runs for row in sorted(run, key=text))

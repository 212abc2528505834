"""Deduplicates and sorts a list by what the output says, so that one pass is final."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from resolvers.meaning.identity import Identities
from resolvers.meaning.sorting import sort_key
from resolvers.names.reach import Names
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import Item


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

"""Sorts and deduplicates by the names of the output, so that a second merge changes nothing."""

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
    """Drop the items that are equal in the output, and sort each section by its final text."""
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
                replace(notes, before=tuple(x for x in notes.before if not x.marks)),
            )
        once[key] = Item(first.value, unite([notes, item.notes])), own_section
    runs = ([item for item, _ in run] for _, run in groupby(once.values(), itemgetter(1)))
    return [item for run in runs for item in sorted(run, key=lambda x: sort_key(x.value))]


def sorted_by_dynamic_name(fields: dict[object, Binding]) -> dict[object, Binding]:
    """Sort entries such as `${name}` again by their text, which a renaming has changed."""

    def text(field: tuple[object, Binding]) -> tuple[str, ...]:
        written, renamed = field[0], field[1].name
        if isinstance(written, Expr) and isinstance(renamed, Expr) and not constant(written):
            return alphabetical(renamed_text(renamed))
        return ()

    runs = groupby(fields.items(), lambda field: bool(text(field)))
    return dict(field for _, run in runs for field in sorted(run, key=text))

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
    # Items of equal meaning get one number. `rebound` has the variables that their own layer left
    # undefined, with what they mean in the output.
    identity_of = Identities(names.rebound).of
    unique: dict[int, tuple[Item, object]] = {}
    for item, original, section in zip(items, originals, sections, strict=True):
        key = identity_of(original.value)
        if key not in unique:
            unique[key] = item, section
            continue
        first, kept_section = unique[key]
        notes = first.notes
        # A repeat only adds its comments to the first, unless it has a mark such as
        # `# merge: after`. The last mark holds, so the item moves here and loses its earlier marks.
        if any(comment.marks for comment in item.notes.before):
            del unique[key]
            kept_section, notes = (
                section,
                replace(notes, before=tuple(line for line in notes.before if not line.marks)),
            )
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

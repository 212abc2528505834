"""Merges a value that a layer keeps in a variable."""

from dataclasses import replace

from resolvers.merge.choice import highest
from resolvers.merge.definition import Definition
from resolvers.merge.helpers import Helper
from resolvers.merge.lookup import binding_of
from resolvers.merge.notes import distinct, unite
from resolvers.merge.place import Place
from resolvers.merge.wrappers import Stack
from resolvers.printer.nodes import Node, Reference
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.tree import opened


def send_home(definitions: list[Definition], place: Place, stack: Stack) -> Node | None:
    """If a shared helper is this attribute, as with `inherit checks`, merge the value there."""
    for each in reversed(definitions):
        helper = stack.helper_named_by(each.value)
        if helper and helper.share and helper.share.path == place.path and not helper.entry:
            return _merge_in(helper, definitions, place, stack)
    return None


def follow(definitions: list[Definition], named: list[Definition], place: Place) -> Node:
    """Merge in a helper that serves nothing else. Failing that, copy the helpers' values here."""
    if stack := place.stack:
        helpers = [stack.helper_named_by(each.value) for each in named]
        for helper in filter(None, reversed(helpers)):
            uses = sum(binder.uses for binder in helper.binders)
            if not helper.entry and helpers.count(helper) == uses:
                return _merge_in(helper, definitions, place, stack)
    if len({place.run.identities.of(each.value) for each in definitions}) == 1:
        return highest(definitions, place)
    for each in named:
        inline(each, place)
    return place.run.merge_value(definitions, place)


def inline(definition: Definition, place: Place) -> None:
    """Replace a variable by the value that it is bound to."""
    place.run.budget.check_time()
    variable = opened(definition.value)
    if (binding := binding_of(variable)) is None:
        return
    notes = [definition.notes, replace(NO_NOTES, before=variable.lead)]
    if binding.binder:
        place.run.inlined.add(binding.binder)
        if binding.binder.uses == 1:
            notes.append(binding.notes)
            binding.notes = NO_NOTES
    definition.value, definition.notes = binding.value, unite(notes)


def _merge_in(helper: Helper, definitions: list[Definition], place: Place, stack: Stack) -> Node:
    users = [each for each in definitions if stack.helper_named_by(each.value) is helper]
    guests = [each.part(each.value) for each in definitions if each not in users]
    for guest in guests:
        inline(guest, place)
    stack.merge_helper(helper, place.within(place.schema), guests, users)
    return Reference(helper.binders[-1], lead=distinct(opened(each.value).lead for each in users))

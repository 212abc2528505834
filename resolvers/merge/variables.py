"""Merges a value that a layer keeps in a variable."""

from resolvers.define.variables import inline
from resolvers.merge.rules.last import highest
from resolvers.merge.scopes.stack import merge_helper
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.stack import Helper, Stack
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Expr, opened


def send_home(definitions: list[Definition], place: Place, stack: Stack) -> Expr | None:
    """If a shared helper is this attribute, as with `inherit checks`, merge the value there."""
    for each in reversed(definitions):
        helper = stack.helper_named_by(each.value)
        if helper and helper.share and helper.share.path == place.path and not helper.entry:
            return _merge_in(helper, definitions, place, stack)
    return None


def follow(definitions: list[Definition], named: list[Definition], place: Place) -> Expr:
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
        inline(each, place.run)
    return place.engine.merge_value(definitions, place)


def _merge_in(helper: Helper, definitions: list[Definition], place: Place, stack: Stack) -> Expr:
    users = [each for each in definitions if stack.helper_named_by(each.value) is helper]
    guests = [each.part(each.value) for each in definitions if each not in users]
    for guest in guests:
        inline(guest, place.run)
    merge_helper(helper, place.within(place.schema), guests, users)
    return build.reference(helper.binders[-1], distinct(opened(each.value).lead for each in users))

"""Unites the systems that the layers' wrappers run on."""

from collections.abc import Hashable

from resolvers.libraries.flake_utils import DEFAULT_SYSTEMS, each_system, system_map
from resolvers.meaning.lookup import callee, constant, own_value
from resolvers.merge.joiners import joiner_named_by
from resolvers.merge.rules.calls import merge_calls
from resolvers.merge.rules.last import highest, keep_inner_comments
from resolvers.merge.rules.lists import merge_lists
from resolvers.mergers.flake.per_system import (
    callback_of,
    can_take_off,
    generator_of,
    passes_system,
    systems_of,
)
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.schema import Call, Invocation, Schema
from resolvers.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Apply, Expr, Lambda, ListLit, last_name, led

# What `lib.systems.flakeExposed` has in every release of nixpkgs.
_EXPOSED = DEFAULT_SYSTEMS - {"x86_64-darwin"}


def known_systems(systems: Expr) -> frozenset[str] | None:
    listed = own_value(systems)
    if type(listed) is not ListLit:
        return DEFAULT_SYSTEMS if last_name(listed) == "defaultSystems" else None
    names = [constant(item.value) for item in listed.items]
    return None if None in names else frozenset(filter(None, names))


def covers(systems: Expr, other: Expr, place: Place) -> bool:
    """Whether the first list surely has all of the second."""
    own, wanted = known_systems(systems), known_systems(other)
    if last_name(own_value(systems)) == "flakeExposed":
        own = _EXPOSED
    if own is not None and wanted is not None:
        return wanted <= own
    return place.run.identities.same(own_value(systems), own_value(other))


def merge_systems(sides: list[Definition], place: Place) -> Expr:
    """A list that a named or computed one covers is left out."""
    needed = list(sides)
    for side in sides:
        others = (x.value for x in needed if x is not side and type(x.value) is not ListLit)
        if any(covers(other, side.value, place) for other in others):
            needed.remove(side)
            keep_inner_comments(side, needed[-1])
    return merge_lists(needed, place, Rule.SET)


def united(sides: list[Definition], place: Place) -> Expr:
    inside = place.at((*place.path, "systems"), SYSTEMS)
    inside.is_helper, inside.stack = True, None
    return inside.merge(sides)


SYSTEMS = Schema(merge=merge_systems)


def per_system_call(result: Schema, is_expected: bool) -> Call:
    """Where a set of systems `is_expected`, any call that ends in a function is taken for one."""

    def identify(call: Apply) -> Hashable | None:
        if systems_of(call):
            return True
        is_loop = is_expected and type(own_value(call.arguments[-1])) is Lambda
        return (is_loop and not joiner_named_by(call.function) and "unknown") or None

    def merge(invocations: list[Invocation], place: Place) -> Expr:
        calls = {each.definition: each.found.apply for each in invocations if each.found}
        if have_one_head(list(calls.values()), place):
            return merge_calls(kind, invocations, place)
        lists = [x.part(systems) for x, call in calls.items() if (systems := systems_of(call))]
        if len(lists) < len(calls):
            return highest(list(calls), place)
        first = next(iter(calls.values()))
        callbacks = [each.part(callback_of(call)) for each, call in calls.items()]
        if first.source.is_kept and _hosts_all(list(calls.values()), place):
            head = [first.function, *first.arguments[:-1]]
        else:
            best = max(calls.values(), key=lambda x: last_name(generator_of(x)) == "genAttrs")
            head = [generator_of(best), united(lists, place)]
        call = build.call(*head, place.within(kind.arguments[0]).merge(callbacks), like=first)
        return led(call, distinct(each.lead for each in calls.values()))

    kind = Call(identify, (Schema(body=result, parameters=("system",)),), merge=merge)
    return kind


def can_unite_loops(calls: list[Apply], place: Place) -> bool:
    """The kept layer keeps its wrapper, but for the list of systems that it is called with."""
    if not all(map(can_take_off, calls)):
        return False
    return not calls[0].source.is_kept or bool(system_map(calls[0])) or _hosts_all(calls, place)


def _hosts_all(calls: list[Apply], place: Place) -> bool:
    """Whether the first wrapper, as it is, can run the callbacks of the others."""
    own, *others = filter(None, map(systems_of, calls))
    return passes_system(calls[0]) and all(covers(own, each, place) for each in others)


def over_registries_call(result: Schema) -> Call:
    """`mapAttrs (system: pkgs: ...) nixpkgs.legacyPackages`"""

    def identify(call: Apply) -> bool | None:
        is_map = len(call.arguments) == 2 and callee(call) == "mapAttrs"
        return (is_map and last_name(call.arguments[1]) == "legacyPackages") or None

    return Call(identify, (Schema(body=result), Schema()))


def each_system_call(result: Schema) -> Call:
    """flake-utils' `eachSystem` and `eachDefaultSystem`."""

    def merge(invocations: list[Invocation], place: Place) -> Expr:
        calls = {each.definition: each.found.apply for each in invocations if each.found}
        loops = {each: loop for each, call in calls.items() if (loop := each_system(call))}
        for each in sorted(
            loops, key=lambda x: (calls[x].is_built, not calls[x].source.is_kept, -x.rank)
        ):
            call, loop = calls[each], loops[each]
            if all(covers(loop.systems, x.systems, place) for x in loops.values()):
                head = [call.function, *call.arguments[:-1]]
                break
        else:
            lists = [each.part(loop.systems) for each, loop in loops.items()]
            functions = [loop.function for loop in loops.values()]
            head = [place.run.identities.as_kept(functions[-1], functions), united(lists, place)]
        callbacks = [each.part(call.arguments[-1]) for each, call in calls.items()]
        callback = place.within(kind.arguments[0]).merge(callbacks)
        merged = build.call(*head, callback, like=next(iter(calls.values())))
        return led(merged, distinct(each.lead for each in calls.values()))

    callbacks = Schema(body=result, parameters=("system",))
    kind = Call(lambda x: bool(each_system(x)) or None, (callbacks,), shows_keys=True, merge=merge)
    return kind


def have_one_head(calls: list[Apply], place: Place) -> bool:
    """Whether they differ only in their last argument."""
    number = place.run.identities.of
    return len({tuple(map(number, (x.function, *x.arguments[:-1]))) for x in calls}) == 1

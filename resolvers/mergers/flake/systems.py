"""Unites the systems that the layers' wrappers run on."""

from collections.abc import Hashable

from resolvers.libraries.flake_utils import DEFAULT_SYSTEMS, each_system, system_map
from resolvers.meaning.lookup import callee, constant, resolved_in_layer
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
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.schema import Call, Invocation, Schema
from resolvers.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Apply, Expr, Lambda, ListLit, last_name, with_leading

# What `lib.systems.flakeExposed` has in every release of nixpkgs.
_EXPOSED = DEFAULT_SYSTEMS - {"x86_64-darwin"}


def known_systems(systems: Expr) -> frozenset[str] | None:
    listed = resolved_in_layer(systems)
    if type(listed) is not ListLit:
        return DEFAULT_SYSTEMS if last_name(listed) == "defaultSystems" else None
    names = [constant(item.value) for item in listed.items]
    return None if None in names else frozenset(filter(None, names))


def covers(systems: Expr, other: Expr, context: Context) -> bool:
    """Whether the first list surely has all of the second."""
    own, wanted = known_systems(systems), known_systems(other)
    if last_name(resolved_in_layer(systems)) == "flakeExposed":
        own = _EXPOSED
    if own is not None and wanted is not None:
        return wanted <= own
    return context.run.identities.same(resolved_in_layer(systems), resolved_in_layer(other))


def merge_systems(sides: list[Definition], context: Context) -> Expr:
    """A list that a named or computed one covers is left out."""
    needed = list(sides)
    for side in sides:
        others = (x.value for x in needed if x is not side and type(x.value) is not ListLit)
        if any(covers(other, side.value, context) for other in others):
            needed.remove(side)
            keep_inner_comments(side, needed[-1])
    return merge_lists(needed, context, Rule.SET)


def united(sides: list[Definition], context: Context) -> Expr:
    inside = context.at((*context.path, "systems"), SYSTEMS)
    inside.is_let_bound, inside.merged_scopes = True, None
    return inside.merge(sides)


SYSTEMS = Schema(merge=merge_systems)


def per_system_call(result: Schema, is_expected: bool) -> Call:
    """Where a set of systems `is_expected`, any call that ends in a function is taken for one."""

    def identify(call: Apply) -> Hashable | None:
        if systems_of(call):
            return True
        is_loop = is_expected and type(resolved_in_layer(call.arguments[-1])) is Lambda
        return (is_loop and not joiner_named_by(call.function) and "unknown") or None

    def merge(invocations: list[Invocation], context: Context) -> Expr:
        calls = {each.definition: each.found.apply for each in invocations if each.found}
        if have_one_head(list(calls.values()), context):
            return merge_calls(kind, invocations, context)
        lists = [x.derive(systems) for x, call in calls.items() if (systems := systems_of(call))]
        if len(lists) < len(calls):
            return highest(list(calls), context)
        first = next(iter(calls.values()))
        callbacks = [each.derive(callback_of(call)) for each, call in calls.items()]
        if first.source.is_kept and _hosts_all(list(calls.values()), context):
            head = [first.function, *first.arguments[:-1]]
        else:
            best = max(calls.values(), key=lambda x: last_name(generator_of(x)) == "genAttrs")
            head = [generator_of(best), united(lists, context)]
        call = build.call(*head, context.within(kind.arguments[0]).merge(callbacks), like=first)
        return with_leading(call, distinct(each.leading for each in calls.values()))

    kind = Call(identify, (Schema(body=result, parameters=("system",)),), merge=merge)
    return kind


def can_unite_loops(calls: list[Apply], context: Context) -> bool:
    """The kept layer keeps its wrapper, but for the list of systems that it is called with."""
    if not all(map(can_take_off, calls)):
        return False
    return not calls[0].source.is_kept or bool(system_map(calls[0])) or _hosts_all(calls, context)


def _hosts_all(calls: list[Apply], context: Context) -> bool:
    """Whether the first wrapper, as it is, can run the callbacks of the others."""
    own, *others = filter(None, map(systems_of, calls))
    return passes_system(calls[0]) and all(covers(own, each, context) for each in others)


def over_registries_call(result: Schema) -> Call:
    """`mapAttrs (system: pkgs: ...) nixpkgs.legacyPackages`"""

    def identify(call: Apply) -> bool | None:
        is_map = len(call.arguments) == 2 and callee(call) == "mapAttrs"
        return (is_map and last_name(call.arguments[1]) == "legacyPackages") or None

    return Call(identify, (Schema(body=result), Schema()))


def each_system_call(result: Schema) -> Call:
    """flake-utils' `eachSystem` and `eachDefaultSystem`."""

    def merge(invocations: list[Invocation], context: Context) -> Expr:
        calls = {each.definition: each.found.apply for each in invocations if each.found}
        loops = {each: loop for each, call in calls.items() if (loop := each_system(call))}
        for each in sorted(
            loops, key=lambda x: (calls[x].is_built, not calls[x].source.is_kept, -x.rank)
        ):
            call, loop = calls[each], loops[each]
            if all(covers(loop.systems, x.systems, context) for x in loops.values()):
                head = [call.function, *call.arguments[:-1]]
                break
        else:
            lists = [each.derive(loop.systems) for each, loop in loops.items()]
            functions = [loop.function for loop in loops.values()]
            head = [
                context.run.identities.as_kept(functions[-1], functions),
                united(lists, context),
            ]
        callbacks = [each.derive(call.arguments[-1]) for each, call in calls.items()]
        callback = context.within(kind.arguments[0]).merge(callbacks)
        merged = build.call(*head, callback, like=next(iter(calls.values())))
        return with_leading(merged, distinct(each.leading for each in calls.values()))

    callbacks = Schema(body=result, parameters=("system",))
    kind = Call(lambda x: bool(each_system(x)) or None, (callbacks,), shows_keys=True, merge=merge)
    return kind


def have_one_head(calls: list[Apply], context: Context) -> bool:
    """Whether they differ only in their last argument."""
    number = context.run.identities.of
    return len({tuple(map(number, (x.function, *x.arguments[:-1]))) for x in calls}) == 1

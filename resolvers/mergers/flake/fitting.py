"""Fits outputs that the layers wrap in different ways into one wrapper, where that is safe.

The most general wrapper hosts the others: flake-parts, or else flake-utils. What need not move is
joined with `//`, which is shallow, so only where no two sides can have one output.
"""

from collections.abc import Hashable

from resolvers.libraries.flake_utils import each_system
from resolvers.meaning.lookup import resolved_in_layer
from resolvers.merge.rules.additive import Group
from resolvers.mergers.flake.following import can_follow
from resolvers.mergers.flake.forms import Layers, Part, Way, parts_in, systems_in
from resolvers.mergers.flake.moving import can_enter_flake_parts, enter_flake_parts, moved_output
from resolvers.mergers.flake.per_system import can_take_off
from resolvers.mergers.flake.systems import covers
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.record import names_of
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding


def can_fit(group: Group, context: Context) -> bool:
    layers = _layers(group, context)
    if len(layers) < 2:
        return True
    if any(map(_is_opaque, layers.values())):
        return len({_outline(parts, context) for parts in layers.values()}) == 1
    hosts = _with_way(layers, Way.FLAKE_PARTS)
    if len(hosts) == len(layers) and all(len(parts) == 1 for parts in layers.values()):
        return can_enter_flake_parts(layers, context)
    if not can_follow(layers, context):
        return False
    kept = [x for layer, parts in layers.items() if layer.written.source.is_kept for x in parts]
    if hosts and kept and not any(part in hosts for part in kept):
        return False  # the kept layer keeps its wrappers
    if hosts:
        return can_enter_flake_parts(layers, context)
    positions = {
        (name, position)
        for parts in layers.values()
        for position, part in enumerate(x for x in parts if x.way is Way.EACH_SYSTEM)
        for name in part.names
    }
    if len(positions) > len(dict(positions)):  # the nth call of one layer meets the nth of another
        return False
    return all(
        part not in kept
        and part.is_bare
        and (output.name, 0) in positions
        and can_take_off(resolved_in_layer(output.value))
        for _, part, output in _overlapping(layers)
    )


def fit(group: Group, context: Context) -> Group:
    layers = _layers(group, context)
    if len(layers) < 2 or any(map(_is_opaque, layers.values())):
        return group
    if _meet(layers):
        _warn_of_new_systems(layers, context)
    if hosts := _with_way(layers, Way.FLAKE_PARTS):
        guests = enter_flake_parts(layers, hosts[-1], context)
    else:
        guests = [_as_each_system(*each, layers, context) for each in _overlapping(layers)]
    return sorted([*group, *guests], key=lambda each: each.rank)


def _layers(group: Group, context: Context) -> Layers:
    """Those that give anything."""
    layers = {each: parts_in(each, context.run.rewrites) for each in group}
    return {
        x: parts
        for x, parts in layers.items()
        if any(p.names or p.way is not Way.PLAIN for p in parts)
    }


def _with_way(layers: Layers, way: Way) -> list[Part]:
    return [part for parts in layers.values() for part in parts if part.way is way]


def _is_opaque(parts: list[Part]) -> bool:
    """Whether a part may give any output, or hides one that another part of its layer gives."""
    names = [name for part in parts for name in part.names]
    wrapped = [part.way for part in parts if part.way is not Way.PLAIN]
    is_shadowed = len(names) > len(set(names)) and bool(wrapped)
    return Way.UNKNOWN in wrapped or wrapped.count(Way.FLAKE_PARTS) > 1 or is_shadowed


def _outline(parts: list[Part], context: Context) -> Hashable:
    number = context.run.identities.of
    return tuple(frozenset(x.names) if x.way is Way.PLAIN else number(x.operand) for x in parts)


def _overlapping(layers: Layers) -> list[tuple[Definition, Part, Binding]]:
    """The plain outputs that flake-utils gives too."""
    taken = {name for part in _with_way(layers, Way.EACH_SYSTEM) for name in part.names}
    return [
        (layer, part, output)
        for layer, parts in layers.items()
        for part in parts
        for output in part.plain.bindings
        if output.name in taken
    ]


def _as_each_system(
    layer: Definition, _: Part, output: Binding, layers: Layers, context: Context
) -> Definition:
    host = _with_way(layers, Way.EACH_SYSTEM)[-1].core
    loop = each_system(host) if type(host) is Apply else None
    systems, callback = moved_output(output, context)
    return layer.derive(
        build.call(loop.function if loop else host, systems, callback, like=callback)
    )


def _meet(layers: Layers) -> bool:
    """Whether code of two layers may come to run in one wrapper."""
    ways = [way for parts in layers.values() for way in {x.way for x in parts if systems_in([x])}]
    return len(ways) > len(set(ways)) or Way.FLAKE_PARTS in ways or bool(_overlapping(layers))


def _warn_of_new_systems(layers: Layers, context: Context) -> None:
    lists = {layer: systems_in(parts) for layer, parts in layers.items()}
    every = [each for own in lists.values() for each in own]
    widened = [
        layer
        for layer, own in lists.items()
        if own and not all(any(covers(x, other, context) for x in own) for other in every)
    ]
    if widened:
        context.warn(
            f"unites the layers' systems, so the code of {names_of(widened)} may run on more."
        )

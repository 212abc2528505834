"""What has to follow when a layer's code comes to run on the systems of others, and if it can."""

from collections import Counter
from dataclasses import replace

from resolvers.meaning.lookup import binding_of, names_on, resolved, resolved_in_layer
from resolvers.meaning.systems import is_system
from resolvers.mergers.flake.forms import Layers, Part, Way, parts_in, parts_of_others, systems_in
from resolvers.mergers.flake.per_system import (
    callback_of,
    can_take_off,
    generator_of,
    own_wrapper,
    systems_of,
)
from resolvers.mergers.flake.systems import covers, united
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.schema import Shares
from resolvers.model.scoped import ScopedDefinition
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Name,
    SetLit,
    Source,
    Var,
    unwrap_parens,
    with_leading,
)

# Lists such as `lib.platforms.unix` have systems that `legacyPackages` lacks.
_BEYOND_NIXPKGS = frozenset({"allSystems", "doubles", "platforms"})


def can_follow(layers: Layers, context: Context) -> bool:
    for layer, own in layers.items():
        others = parts_of_others(layer, layers)
        lists, source = systems_in(own), layer.value.source
        new = [y for y in systems_in(others) if not any(covers(x, y, context) for x in lists)]
        if new and (_spells_systems(source) or _reads_what_stays(own, others)):
            return False
        is_exotic = any(_BEYOND_NIXPKGS.intersection(names_on(each)) for each in new)
        if is_exotic and lists and _takes_exposed_packages(own, source):
            return False
    return True


def _takes_exposed_packages(own: list[Part], source: Source) -> bool:
    is_parts = any(part.way is Way.FLAKE_PARTS for part in own)
    return is_parts or any("legacyPackages" in use.selected for use in source.variables)


def _spells_systems(source: Source) -> bool:
    """Whether it looks a system up in a table that has only some."""
    tables = (
        resolved(x) for x in source.variables if x.selected and not isinstance(x.selected[0], str)
    )
    return any(type(x) is SetLit and x.fields and all(map(is_system, x.fields)) for x in tables)


def _reads_what_stays(own: list[Part], others: list[Part]) -> bool:
    return not all(
        can_take_off(resolved_in_layer(each.value)) for each in _left_behind(own, others)
    )


def _left_behind(own: list[Part], others: list[Part]) -> list[Binding]:
    """The outputs that may not get every system, but are read through `self` by some that may."""
    met = {name for part in others for name in part.names}
    alone = [x for part in own for x in part.plain.bindings if not _meets_all(x.name, others)]
    gains = any(part.way is Way.EACH_SYSTEM or part.names & met for part in own)
    if not (alone and gains) or any(part.way is Way.FLAKE_PARTS for part in (*own, *others)):
        return []  # flake-parts takes them all in
    read = set(map(_read_for_a_system, alone[0].value.source.variables))
    return [output for output in alone if output.name in read]


def _meets_all(name: Name, others: list[Part]) -> bool:
    """Whether the output blends with one of each layer that brings systems."""
    givers = {part.core.source for part in others if name in part.names}
    plain = (x for part in others for x in part.plain.bindings if x.name == name)
    bringers = {part.core.source for part in others if systems_in([part])}
    return bringers <= givers and all(can_take_off(resolved_in_layer(each.value)) for each in plain)


def _read_for_a_system(use: Var) -> Name | None:
    """`packages` of `self.packages.${system}`."""
    match (use.name, *use.selected):
        case ("self", name, system, *_) | ("inputs", "self", name, system, *_):
            return None if isinstance(system, str) else name
    return None


def widen_tables(
    scoped_definitions: list[ScopedDefinition], shares: Shares, context: Context
) -> None:
    """A helper such as `pkgsFor` must have every system that its layer's code may now run on.

    So must an output that this code reads.
    """
    parts = {
        scoped: parts_in(scoped.definition, context.run.rewrites) for scoped in scoped_definitions
    }
    every = [systems for own in parts.values() for systems in systems_in(own)]
    keys = Counter(share.key for share in shares.values())
    united_wrappers = (let_binding for let_binding, share in shares.items() if keys[share.key] > 1)
    every = list(dict.fromkeys([*every, *(x for y in united_wrappers for x in _lists_of(y))]))
    for scoped in scoped_definitions:
        for let_binding in scoped.bindings:
            is_used = let_binding.binder and let_binding.binder.uses and let_binding not in shares
            if is_used and (
                value := _widened(
                    unwrap_parens(let_binding.value), let_binding, every, shares, context
                )
            ):
                scoped.exchange(let_binding, replace(let_binding, value=value))
        rank = scoped.definition.rank
        own = [
            part
            for each in scoped_definitions
            if each.definition.rank == rank
            for part in parts[each]
        ]
        others = [
            part
            for each in scoped_definitions
            if each.definition.rank != rank
            for part in parts[each]
        ]
        for output in _left_behind(own, others) if own[0] is parts[scoped][0] else ():
            if value := _widened(resolved_in_layer(output.value), output, every, shares, context):
                context.run.rewrites.replaced[output] = [
                    replace(output, value=value, inherits=False)
                ]


def _widened(
    call: Expr, table: Binding, every: list[Expr], shares: Shares, context: Context
) -> Expr | None:
    """None if it has all the systems, or gets them from a wrapper or a list that is shared."""
    systems = systems_of(call)
    if type(call) is not Apply or systems is None:
        return None
    own = _united_with(systems, shares)
    own |= {x for wrapper in _united_with(call.function, shares) for x in _lists_of(wrapper)}
    others = [
        x for x in every if x.source is not systems.source and not covers(systems, x, context)
    ]
    if all(each in own or binding_of(each) in own for each in others):
        return None
    sides = [Definition(each, each.start) for each in (systems, *others)]
    lists = united(sides, context.at((*context.path, str(table.name)), context.schema))
    return with_leading(
        build.call(generator_of(call), lists, callback_of(call), like=call), call.leading
    )


def _united_with(expr: Expr, shares: Shares) -> set[object]:
    """The helpers that become one with the one that `expr` names."""
    own = shares.get(binding) if (binding := binding_of(expr)) else None
    return {other for other, share in shares.items() if own and share.key == own.key}


def _lists_of(wrapper: object) -> list[Expr]:
    found = own_wrapper(wrapper.value) if isinstance(wrapper, Binding) else None
    return [found.loop.systems] if found else []

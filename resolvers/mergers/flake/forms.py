"""A layer's outputs as parts: the operands of its `//` chain, and what each is seen to give."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from resolvers.define.operands import chain_operands
from resolvers.libraries.flake_parts import KNOWN_OPTIONS, MODULE_SHELLS, PER_SYSTEM, is_mk_flake
from resolvers.libraries.flake_utils import each_system
from resolvers.meaning.lookup import constant, from_inputs, resolved, resolved_in_layer
from resolvers.merge.joiners import joiner_named_by
from resolvers.mergers.flake.per_system import is_recursive, result_of, systems_of
from resolvers.model.definition import Definition
from resolvers.model.run import Rewrites
from resolvers.syntax.frozen import frozen
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Lambda,
    ListLit,
    Name,
    Select,
    SetLit,
    joined_sets,
    strip_scopes,
)
from resolvers.syntax.walk import children_of


class Way(Enum):
    PLAIN = auto()
    EACH_SYSTEM = auto()
    FLAKE_PARTS = auto()
    UNKNOWN = auto()


class Entries(NamedTuple):
    """Those that the text shows of a set. Unless they are `complete`, it may have more."""

    bindings: list[Binding]
    complete: bool

    @property
    def names(self) -> set[Name]:
        return {binding.name for binding in self.bindings}


NOTHING = Entries([], True)


@frozen
class Part:
    """`core` is the operand, through its wrappers and variables."""

    way: Way
    operand: Expr
    core: Expr
    plain: Entries = NOTHING
    per_system: Entries = NOTHING  # for one system, and with the options of flake-parts' modules
    systems: Expr | None = None
    imports: Sequence[Expr] = ()

    @property
    def names(self) -> set[Name]:
        return self.plain.names | self.per_system.names

    @property
    def outputs(self) -> list[Binding]:
        return [*self.plain.bindings, *self.per_system.bindings]

    def entries(self, output: Binding, rewrites: Rewrites) -> Entries:
        """Those of one of its outputs. For one such as `packages`, those of any system."""
        is_by_system = output.name in PER_SYSTEM and output not in self.per_system.bindings
        values = by_system(output.value, rewrites) if is_by_system else [output.value]
        return _together([entries_of(value, rewrites) for value in values])

    @property
    def has_module_shells(self) -> bool:
        return not self.per_system.names.isdisjoint(path[0] for path in MODULE_SHELLS.values())

    @property
    def is_bare(self) -> bool:
        """Whether it needs no scope of its own, so that it can be taken apart."""
        return resolved_in_layer(self.operand) is self.core and not is_recursive(self.core)

    @property
    def shows_all(self) -> bool:
        """Whether it gives no output but those in sight."""
        if self.way is not Way.FLAKE_PARTS:
            return self.way is not Way.UNKNOWN
        is_complete = self.plain.complete and self.per_system.complete
        are_modules_known = all(from_inputs(each)[1:] for each in self.imports)
        return is_complete and are_modules_known and self.per_system.names <= KNOWN_OPTIONS


Layers = dict[Definition, list[Part]]


def parts_of_others(layer: Definition, layers: Layers) -> list[Part]:
    return [part for other, parts in layers.items() if other is not layer for part in parts]


def parts_in(definition: Definition, rewrites: Rewrites) -> list[Part]:
    operands = chain_operands(strip_scopes(definition.value), "//")
    return [_part(operand, rewrites) for operand in operands]


def _part(operand: Expr, rewrites: Rewrites) -> Part:
    core = resolved(operand)
    if type(core) is SetLit:
        entries = entries_of(core, rewrites)
        return Part(Way.PLAIN if entries.complete else Way.UNKNOWN, operand, core, entries)
    if type(core) is not Apply:
        return Part(Way.UNKNOWN, operand, core, entries_of(core, rewrites))
    if is_mk_flake(core):
        return _flake_parts(operand, core, rewrites)
    seen, loop = entries_of(result_of(core), rewrites), each_system(core)
    if loop and seen.complete and type(resolved_in_layer(core.arguments[-1])) is Lambda:
        return Part(Way.EACH_SYSTEM, operand, core, NOTHING, seen, loop.systems)
    return Part(Way.UNKNOWN, operand, core, NOTHING, Entries(seen.bindings, False))


def _flake_parts(operand: Expr, call: Apply, rewrites: Rewrites) -> Part:
    module = settings_of(call.arguments[-1], rewrites)
    values = {binding.name: binding.value for binding in module.bindings}
    plain = settings_of(values["flake"], rewrites) if "flake" in values else NOTHING
    per_system = settings_of(values["perSystem"], rewrites) if "perSystem" in values else NOTHING
    listed = resolved(values["imports"]) if "imports" in values else None
    imports = (
        [x.value for x in listed.items] if type(listed) is ListLit else [*filter(None, [listed])]
    )
    plain = Entries(plain.bindings, plain.complete and module.complete)
    return Part(Way.FLAKE_PARTS, operand, call, plain, per_system, values.get("systems"), imports)


def settings_of(module: Expr, rewrites: Rewrites) -> Entries:
    """Of a module, in its long form or its short one."""
    core = resolved(module)
    own = entries_of(core.body if type(core) is Lambda else core, rewrites)
    inner = [entries_of(each.value, rewrites) for each in own.bindings if each.name == "config"]
    bindings = [each for each in own.bindings if each.name != "config"]
    bindings += [each for entries in inner for each in entries.bindings]
    return Entries(bindings, all(each.complete for each in (own, *inner)))


def entries_of(expr: Expr, rewrites: Rewrites, steps: int = 8) -> Entries:
    core = resolved(expr)
    if type(core) is SetLit:
        bindings = list(rewrites.entries(core))
        return Entries(bindings, all(constant(each.name) is not None for each in bindings))
    operands = joined_sets(core)
    if len(operands) == 1 or not steps:
        return Entries([], False)
    return _together([entries_of(each, rewrites, steps - 1) for each in operands])


def _together(found: list[Entries]) -> Entries:
    return Entries([x for each in found for x in each.bindings], all(x.complete for x in found))


def by_system(value: Expr, rewrites: Rewrites) -> list[Expr]:
    """What an output such as `packages` holds for each system, as far as the text shows."""
    core = resolved(value)
    if type(core) is SetLit:
        return [each.value for each in rewrites.entries(core)]
    is_loop = type(core) is Apply and type(resolved(core.arguments[-1])) is Lambda
    return [result_of(core) if type(core) is Apply and is_loop else core]


def systems_in(parts: list[Part]) -> list[Expr]:
    """Each list of systems that the outputs are given for."""
    lists = [part.systems for part in parts]
    for value in (resolved(x.value) for part in parts for x in part.plain.bindings):
        is_composed = type(value) is Apply and joiner_named_by(value.function)
        sides = children_of(value)[-1] if is_composed else None
        lists += [
            systems_of(resolved(x))
            for x in (children_of(sides) if type(sides) is ListLit else [value])
        ]
    return list(filter(None, lists))


def bindings_at(entries: Entries, path: Sequence[str], rewrites: Rewrites) -> list[Binding]:
    found = [each for each in entries.bindings if each.name == path[0]]
    if len(path) == 1:
        return found
    return [
        x
        for each in found
        for x in bindings_at(entries_of(each.value, rewrites), path[1:], rewrites)
    ]


def is_pointer(output: Binding) -> bool:
    """An old spelling that now only points to the new one."""
    return type(output.value) is Select and output.value.is_built

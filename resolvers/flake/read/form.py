"""The one form that every layer's outputs are read into."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from resolvers.analysis.lookup import constant, resolved
from resolvers.common.data import frozen
from resolvers.engine.model.definition import Definition, name_text
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.read.loops import Given, Loop
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.syntax.tree import (
    Apply,
    Binding,
    EnclosingScope,
    Expr,
    Lambda,
    SetLit,
    Source,
    joined_sets,
)


class OutputStyle(IntEnum):
    """How a layer gives an output for each system. A greater one is more general."""

    ONE_SYSTEM = 1  # packages.x86_64-linux = ...;
    PER_OUTPUT = 2  # packages = forAllSystems (pkgs: ...);
    ALL_OUTPUTS = 3  # eachDefaultSystem (system: { packages = ...; })
    FLAKE_PARTS = 4  # perSystem = { pkgs, ... }: { packages = ...; };


class Entries(NamedTuple):
    """The entries that the text shows of a set. Unless they are `complete`, it may have more."""

    bindings: list[Binding]
    complete: bool

    @property
    def names(self) -> set[str]:
        return {constant(each.name) or name_text(each.name) for each in self.bindings}

    def at(self, *path: str) -> list[Binding]:
        """The bindings at an attribute path."""
        found = [each for each in self.bindings if constant(each.name) == path[0]]
        return [x for y in found for x in entries_of(y.value).at(*path[1:])] if path[1:] else found


def entries_of(expr: Expr, steps: int = 8) -> Entries:
    """The entries of a set, through variables and `//`."""
    core = resolved(expr)
    if type(core) is SetLit:
        bindings = list(core.fields.values())
        return Entries(bindings, all(constant(each.name) is not None for each in bindings))
    operands = joined_sets(core)
    if len(operands) == 1 or not steps:
        return Entries([], False)
    return together([entries_of(each, steps - 1) for each in operands])


def together(found: Sequence[Entries]) -> Entries:
    return Entries([x for each in found for x in each.bindings], all(x.complete for x in found))


def settings_of(module: Expr) -> Entries:
    """The entries of a module, in its long form or its short one."""
    core = resolved(module)
    own = entries_of(core.body if type(core) is Lambda else core)
    outside = Entries([each for each in own.bindings if each.name != "config"], own.complete)
    return together([outside, *(entries_of(each.value) for each in own.at("config"))])


@frozen
class Section:
    """Outputs that a layer gives for each of some systems, in one scope."""

    style: OutputStyle
    systems: Expr | None
    body: Expr  # what is given for one system: a set of outputs, or the value of `entry`
    outputs: Entries  # each with its value for one system
    given: Given  # the parameters that `body` can see
    loop: Loop | None = None
    entry: Binding | None = None  # the one output that it is the value of, in the first two styles


@frozen
class Module:
    """The argument of flake-parts' `mkFlake`."""

    call: Apply
    settings: Entries
    imports: Sequence[Expr]
    per_system: Lambda | None
    is_complete: bool  # all that it defines is in sight, but for what it imports


@frozen
class Form:
    """One layer's outputs, taken apart. Its nodes are those of `value`."""

    definition: Definition
    value: Expr
    scopes: Sequence[EnclosingScope]  # the `let`, `with` and `assert` around all outputs
    literals: Sequence[SetLit]  # the sets of outputs that stand outside any loop
    plain: Sequence[Binding]  # the outputs that are in no section
    sections: Sequence[Section]  # all of one style, and for the same systems
    other_loops: Sequence[Section]  # of several that each make a set of outputs, all but the first
    module: Module | None
    is_opaque: bool  # it may give outputs that are not in sight

    @property
    def source(self) -> Source:
        return self.definition.written.source

    @property
    def style(self) -> OutputStyle | None:
        return self.sections[0].style if self.sections else None

    @property
    def let_bindings(self) -> list[Binding]:
        return ScopedDefinition(self.definition, list(self.scopes)).bindings

    def reads(self, output: str) -> bool:
        """Whether the layer takes one of the flake's outputs from `self`, or its like."""
        return any(
            output in use.selected[:2] and use.name in ("self", "self'", "config", "inputs")
            for use in self.source.variables
        )

    @property
    def outputs(self) -> Entries:
        """The outputs of all sections."""
        return together([each.outputs for each in self.sections])

    @property
    def plain_names(self) -> set[str]:
        others = [each.outputs for each in self.other_loops]
        return together([Entries(list(self.plain), True), *others]).names

    @property
    def names(self) -> set[str]:
        return self.plain_names | self.outputs.names

    def entries(self, output: str) -> Entries:
        """What an output such as `packages` or `overlays` holds, on any system."""
        values = [each.value for each in self.outputs.at(output)]
        for each in (x for x in self.plain if x.name == output):
            by_system = entries_of(each.value)
            is_spelled_out = output in PER_SYSTEM and by_system.complete
            values += [x.value for x in by_system.bindings] if is_spelled_out else [each.value]
        return together([entries_of(value) for value in values])

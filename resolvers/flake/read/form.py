"""The one form that every layer's outputs are read into, and what a style has to do with it.

A *style* is a way to give outputs for each system, such as `eachDefaultSystem (system: ...)`. The
*host* is the layer whose style the merged flake gets. The others are *guests*: their outputs are
taken out of their own style and written in the host's.

For example, the layer

    let pkgsFor = ...; in
    eachDefaultSystem (system: { packages = ...; }) // { overlays = ...; }

is read as a `Form` with the `let` in `scopes`, one `Section` that has `packages`, and the *plain*
output `overlays`. The call of `eachDefaultSystem` is a *loop*: it runs a callback for each system.

Words used below:

- The *engine* is the general code that merges the layers' values afterwards, attribute by
  attribute. A `Definition` is the value that one layer gives it for one attribute.
- `Entries` is a list of a set's attributes. It is `complete` if the text shows all of them.
- A `Binding` is one `name = value;`, and a `Binder` is the place that defines a variable.
- A `Run` holds what belongs to one whole merge, and a `Context` is the attribute being merged.
- A layer's `policy.wins` if it is a person's project to which `add` adds a template, unless they
  prefer the template. Such a project keeps its own list of systems.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from resolvers.analysis.entries import Entries, entries_of, together
from resolvers.analysis.origin import input_uses
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.read.loops import Given, Loop
from resolvers.flake.read.systems import NO_SYSTEMS, Systems, systems_in
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    EnclosingScope,
    Expr,
    Lambda,
    Name,
    SetLit,
    Source,
)


@dataclass(slots=True, eq=False, repr=False)
class Section:
    """Outputs that a layer gives for each of some systems, in one scope."""

    style: OutputStyle
    systems: Expr | None  # the list of systems; None if a flake-parts layer shows none
    body: Expr  # what is given for one system: a set of outputs, or the value of `entry`
    outputs: Entries  # each with its value for one system
    # What the loop passes for each parameter that `body` can see. In `{ pkgs, system }: ...`,
    # `pkgs` may map to `nixpkgs.legacyPackages.${system}`. `system` maps to None, since it is the
    # system itself, which differs in each turn.
    given: Given
    loop: Loop | None = None  # None for flake-parts, and where one system is spelled out
    entry: Binding | None = None  # the output that it is the value of, if each stands on its own
    module: Module | None = None  # the flake-parts module whose `perSystem` it is


@dataclass(slots=True, eq=False, repr=False)
class Module:
    """The argument of flake-parts' `mkFlake`."""

    call: Apply  # the whole `mkFlake { inherit inputs; } MODULE`
    settings: Entries  # the module's attributes, such as `systems` and `perSystem`
    imports: Sequence[Expr]  # the items of `imports`, or its whole value if that is no list
    per_system: Lambda | None  # the value of `perSystem`, if it is a function
    plain: Sequence[Binding]  # the outputs under its option `flake`
    is_complete: bool  # the text shows all that it defines, apart from what it imports


@dataclass(eq=False, repr=False)  # with no slots, for its cached properties
class Form:
    """One layer's outputs, taken apart. Its nodes are those of `value`."""

    definition: Definition  # the layer's outputs, as the engine will get them
    value: Expr  # the expression that was read, which may be an edited copy of the definition's
    scopes: Sequence[EnclosingScope]  # the `let`, `with` and `assert` around all outputs
    literals: Sequence[SetLit]  # the sets of outputs that stand outside any loop
    plain: Sequence[Binding]  # the outputs that are in no section
    sections: Sequence[Section]  # all of one style, and for the same systems
    other_loops: Sequence[Section]  # in `eachSystem a f // eachSystem b g`, all but the first loop
    is_opaque: bool  # it may give outputs that the text does not show, as an import does
    styles: Sequence[OutputStyle]  # the styles that were tried, kept to read it again after an edit

    @property
    def source(self) -> Source:
        return self.definition.source

    @property
    def style(self) -> OutputStyle | None:
        return self.sections[0].style if self.sections else None

    @property
    def module(self) -> Module | None:
        """The layer's call of `mkFlake`. None unless the layer uses flake-parts."""
        return self.sections[0].module if self.sections else None

    @property
    def loops(self) -> list[Loop]:
        """The loop of each section. Flake-parts has none, nor has a spelled-out system."""
        return [section.loop for section in self.sections if section.loop]

    @property
    def let_bindings(self) -> list[Binding]:
        return ScopedDefinition(self.definition, list(self.scopes)).bindings

    @property
    def reads(self) -> list[tuple[Name, ...]]:
        """The paths that the layer selects from `self`, such as `packages.${system}`."""
        return [use.steps for use in input_uses(self.source) if use.input == "self" and use.steps]

    @cached_property
    def systems(self) -> Systems:
        """The systems that the layer has, by the inputs that it declares itself."""
        listed = self.sections[0].systems if self.sections else None
        return systems_in(listed, [self.source]) if listed else NO_SYSTEMS

    @cached_property
    def outputs(self) -> Entries:
        """The outputs of all sections."""
        return together([section.outputs for section in self.sections])

    @property
    def plain_names(self) -> set[str]:
        """The names of the outputs that are in none of the `sections`."""
        others = [section.outputs for section in self.other_loops]
        return together([Entries(list(self.plain), True), *others]).names

    @property
    def names(self) -> set[str]:
        return self.plain_names | self.outputs.names

    def section_with(self, output: str) -> Section | None:
        """Find the section that gives an output."""
        return next((section for section in self.sections if output in section.outputs.names), None)

    def outputs_named(self, name: str) -> list[Binding]:
        """List the layer's outputs of this name: those in a section, and then the plain ones."""
        return [*self.outputs.at(name), *(output for output in self.plain if output.name == name)]

    def entries(self, output: str) -> Entries:
        """What an output such as `packages` or `overlays` holds, on any system.

        For `packages.x86_64-linux.a` and for `packages = forAllSystems (_: { a = ...; })` in a
        section, that is `a`.
        """
        found = [entries_of(binding.value) for binding in self.outputs.at(output)]
        for own in (entries_of(binding.value) for binding in self.plain if binding.name == output):
            # A plain output such as `packages` has the systems as its keys, so look one level down.
            is_spelled_out = output in PER_SYSTEM and own.complete
            found += (
                [entries_of(entry.value) for entry in own.bindings] if is_spelled_out else [own]
            )
        return together(found)


class Guest(NamedTuple):
    """A guest with its own style taken off: its outputs for one system, and what is around them.

    Of `packages = forAllSystems (pkgs: VALUE);`, the `body` is `{ packages = VALUE; }`.
    """

    bindings: Sequence[Binding]  # the new `let` bindings that depend on the system, such as `pkgs`
    body: Expr  # the set of outputs for one system
    scopes: Sequence[EnclosingScope]  # the `let`, `with` and `assert` around all outputs
    plain: Sequence[Expr] = ()  # further sets of outputs that are not for a system


@dataclass(slots=True, eq=False, repr=False)
class Hosting:
    """Neighbouring layers that become one set of outputs. With no host, they merge as they are."""

    forms: Sequence[Form]
    host: Form | None = None

    @property
    def guests(self) -> list[Form]:
        """The layers whose sections have to move into the host's style."""
        others = (form for form in self.forms if self.host and form is not self.host)
        return [form for form in others if form.style and form.style.has_to_move(form, self)]


@dataclass(slots=True, eq=False, repr=False)
class Ready:
    """The layers of a hosting, once all have the same systems and the guests have one shape.

    Whatever its style was, each guest is by then one loop around all its outputs for a system, as
    in `eachSystem SYSTEMS (system: { ... })`.
    """

    forms: list[Form]
    at: int  # the index of the host
    guests: Sequence[int]  # the indexes of the guests
    systems: Expr | None  # the list of all systems, if any layer names some
    # The variable that names that list in a guest whose text should change least, such as an
    # existing project. It is only set if the host uses flake-parts.
    kept_systems: Expr | None


class OutputStyle(ABC):
    """A way in which a flake gives an output for each system. Each file of `styles/` has one."""

    has_a_loop = True  # false only for the style that spells out one system
    has_a_loop_per_output = False  # as in `packages = forAllSystems ...;`

    def read_operand(self, expr: Expr) -> Section | None:
        """Read a call that gives a set of outputs, if it is in this style."""
        return None

    def read_outputs(self, outputs: list[Binding]) -> list[Section]:
        """Find those in this style among the outputs of a plain set."""
        return []

    def has_to_move(self, form: Form, hosting: Hosting) -> bool:
        """Whether a layer of this style has to be rewritten in the style of the hosting's host."""
        return True

    def can_move(self, form: Form) -> bool:
        """Whether a layer of this style would still work if it were rewritten in another."""
        return not form.other_loops

    @abstractmethod
    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        """Take the layer's outputs out of this style, for the system that `system` binds."""

    @abstractmethod
    def can_host(self, hosting: Hosting, run: Run) -> bool:
        """Whether every guest can be written in this style, with nothing lost."""

    @abstractmethod
    def write(self, ready: Ready, context: Context) -> list[Definition]:
        """Write the guests in this style, and return the definitions for the engine to merge."""


def systems_for(forms: Sequence[Form]) -> Systems:
    """Return the systems of the merged outputs: those of all layers, or of a project that wins."""
    wanted = NO_SYSTEMS
    for form in forms:
        own = form.systems
        if own and form.source.policy.wins:
            return own
        wanted |= own
    return wanted

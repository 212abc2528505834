"""The one form that every layer's outputs are read into, and what a style has to do with it.

A *style* is a way to give outputs for each system, such as `eachDefaultSystem (system: ...)`. The
*host* is the layer whose style the merged flake gets. The others are *guests*: their outputs are
taken out of their own style and written in the host's.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from resolvers.analysis.entries import Entries, entries_of, together
from resolvers.analysis.origin import origin_of
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.read.loops import Given, Loop
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    EnclosingScope,
    Expr,
    Lambda,
    SetLit,
    Source,
)


@dataclass(slots=True, eq=False, repr=False)
class Section:
    """Outputs that a layer gives for each of some systems, in one scope."""

    style: OutputStyle
    systems: Expr | None
    body: Expr  # what is given for one system: a set of outputs, or the value of `entry`
    outputs: Entries  # each with its value for one system
    given: Given  # the parameters that `body` can see
    loop: Loop | None = None
    entry: Binding | None = None  # the output that it is the value of, if each stands on its own


@dataclass(slots=True, eq=False, repr=False)
class Module:
    """The argument of flake-parts' `mkFlake`."""

    call: Apply
    settings: Entries
    imports: Sequence[Expr]
    per_system: Lambda | None
    is_complete: bool  # all that it defines is in sight, but for what it imports


@dataclass(slots=True, eq=False, repr=False)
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
    styles: Sequence[OutputStyle]  # those that it was read with

    @property
    def source(self) -> Source:
        return self.definition.source

    @property
    def style(self) -> OutputStyle | None:
        return self.sections[0].style if self.sections else None

    @property
    def let_bindings(self) -> list[Binding]:
        return ScopedDefinition(self.definition, list(self.scopes)).bindings

    def reads(self, output: str) -> bool:
        """Whether the layer takes one of the flake's outputs from `self`, or its like."""
        uses = (use for use in self.source.variables if output in use.selected[:2])
        origins = (origin_of(use) for use in uses)
        return any(
            origin.is_all_inputs or origin.root in ("self", "self'", "config") for origin in origins
        )

    @property
    def outputs(self) -> Entries:
        """The outputs of all sections."""
        return together([section.outputs for section in self.sections])

    @property
    def plain_names(self) -> set[str]:
        others = [section.outputs for section in self.other_loops]
        return together([Entries(list(self.plain), True), *others]).names

    @property
    def names(self) -> set[str]:
        return self.plain_names | self.outputs.names

    def outputs_named(self, name: str) -> list[Binding]:
        """List the layer's outputs of this name: those in a section, and then the plain ones."""
        return [*self.outputs.at(name), *(output for output in self.plain if output.name == name)]

    def entries(self, output: str) -> Entries:
        """What an output such as `packages` or `overlays` holds, on any system."""
        values = [binding.value for binding in self.outputs.at(output)]
        for binding in (candidate for candidate in self.plain if candidate.name == output):
            by_system = entries_of(binding.value)
            is_spelled_out = output in PER_SYSTEM and by_system.complete
            values += (
                [entry.value for entry in by_system.bindings] if is_spelled_out else [binding.value]
            )
        return together([entries_of(value) for value in values])


class OperandForm(NamedTuple):
    """What one operand of a layer's `//` chain gives."""

    section: Section
    operands: list[Entries]  # the sets of outputs that it joins
    plain: Sequence[Binding] = ()
    module: Module | None = None


class Guest(NamedTuple):
    """A layer in no style: its outputs for one system, and what stands around those."""

    body: Expr
    scopes: Sequence[EnclosingScope]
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
    """The layers of a hosting, once all have the same systems and each guest is in no style."""

    forms: list[Form]
    at: int  # the index of the host
    guests: Sequence[int]
    systems: Expr | None  # the list of all systems, if any layer names some
    kept_systems: Expr | None  # a name for that list, if the kept layer is a guest and binds it


class OutputStyle(ABC):
    """A way in which a flake gives an output for each system. Each file of `styles/` has one."""

    has_a_loop = True  # its code does not know which system it is for
    has_separate_outputs = False  # each output stands on its own, with room for tables between them

    @property
    def has_a_loop_per_output(self) -> bool:
        return self.has_a_loop and self.has_separate_outputs

    def loop_in(self, expr: Expr) -> Loop | None:
        """Read a loop of this style around all outputs. The engine blends their callbacks."""
        return None

    def read_operand(self, expr: Expr) -> OperandForm | None:
        """Read a call that gives a set of outputs, if it is in this style."""
        return None

    def read_outputs(self, outputs: list[Binding]) -> list[Section]:
        """Find those in this style among the outputs of a plain set."""
        return []

    def has_to_move(self, form: Form, hosting: Hosting) -> bool:
        return True

    def can_move(self, form: Form) -> bool:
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

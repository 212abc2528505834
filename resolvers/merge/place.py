"""Where in the file the engine is, and what it knows about the merge as a whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from resolvers.merge.definition import Definition, name_text
from resolvers.merge.identity import Identities
from resolvers.merge.record import Decided, Problem, Record, names_of
from resolvers.merge.schema import Dialect, Reader, Schema
from resolvers.patterns import Path, best_match
from resolvers.rules import Rule

if TYPE_CHECKING:
    from resolvers.limits import Budget
    from resolvers.merge.wrappers import Stack
    from resolvers.printer.nodes import Entry, Node
    from resolvers.settings import Settings
    from resolvers.syntax.scope import Binder
    from resolvers.syntax.source import Source
    from resolvers.syntax.tree import Binding, Expr


@dataclass
class Run:
    """One merge. It carries the engine's two entry points, which every rule calls back."""

    sources: list[Source]
    settings: Settings
    budget: Budget
    record: Record
    identities: Identities
    merge_attribute: Callable[[list[Definition], Place], Entry]
    merge_value: Callable[[list[Definition], Place], Node]
    # Bindings that are left out of their set, and those that compete with a binding elsewhere.
    withdrawn: set[Binding] = field(default_factory=set)
    rivals: dict[Binding, list[Definition]] = field(default_factory=dict)
    # Helpers whose values were copied to where they were used.
    inlined: set[Binder] = field(default_factory=set)
    # `rec` fields that are now wrapped in a mark, with the bare value if there is just one.
    wrapped: dict[Binder, Expr | None] = field(default_factory=dict)
    fresh_names: set[str] = field(default_factory=set)
    # A `lib` that the output needs and no layer named.
    lib: Binder | None = None

    def redirect(self, binding: Binding, definition: Definition, to: Binding) -> None:
        self.withdrawn.add(binding)
        self.rivals.setdefault(to, []).append(definition)


@dataclass(slots=True)
class Place:
    run: Run
    path: Path
    schema: Schema
    dialect: Dialect
    declared: Rule | None = None
    stack: Stack | None = None  # the wrappers around, while no other scope lies between
    is_helper: bool = False
    unsettled: bool = False  # the module system may yet override what is decided here
    depth: int = 0
    applied: Rule = Rule.ATTRS

    @property
    def rule(self) -> Rule | None:
        return self.declared or self.schema.rule

    def child(self, name: str) -> Place:
        parent = self.schema
        schema = (
            parent.fields.get(name)
            or (parent.by_name and parent.by_name(name))
            or parent.others
            or self.dialect.fields.get(name)
            or self.dialect.default
        )
        return self.at(self.path if schema.transparent else (*self.path, name), schema)

    def within(self, schema: Schema) -> Place:
        """The same attribute, further in: a function's body or a call's argument."""
        return self.at(self.path, schema)

    def at(self, path: Path, schema: Schema) -> Place:
        types = self.run.settings.types
        declared = best_match(types, path) if types and path else None
        dialect = schema.dialect or self.dialect
        return Place(
            self.run,
            path,
            schema,
            dialect,
            declared,
            self.stack,
            self.is_helper,
            self.unsettled,
            self.depth + 1,
        )

    def merge(self, definitions: list[Definition]) -> Node:
        """Merge values that no binding holds, so that their marks have to stand before them."""
        entry = self.run.merge_attribute(definitions, self)
        entry.value.lead = entry.notes.after + entry.notes.before + entry.value.lead
        return entry.value

    def conflict(self, sides: Sequence[Definition], what: str, remedy: str = "") -> None:
        """Report a conflict. The caller goes on with the highest side, to find any others."""
        if self.run.settings.conflicts == "highest":
            self.warn(f"{what} The side of {names_of(sides[-1:])} was taken.")
            return
        pin = "`# merge: force`" if self.dialect.reader is Reader.NIX else "`lib.mkForce`"
        remedy = remedy or f"Make them agree, or mark the one that should win with {pin}."
        self.run.record.conflicts.append(Problem(self.path, what, sides, remedy))

    def withdraw(self, binding: Binding, parent: Definition | None = None) -> Definition:
        """Leave out an entry of the set here, because of what another layer says elsewhere."""
        definition = Definition.of(binding, parent)
        definition.overridden = True
        self.run.withdrawn.add(binding)
        path = (*self.path, name_text(binding.name))
        self.run.record.decided.append(Decided(path, Rule.LAST, [definition], self.is_helper))
        return definition

    def warn(self, what: str) -> None:
        self.run.record.warn(self.path, what)

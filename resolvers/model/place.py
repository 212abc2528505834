"""Where in the file the engine is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from resolvers.model.definition import Definition, name_text
from resolvers.model.record import Decided, Problem, names_of
from resolvers.model.run import Run
from resolvers.model.schema import Dialect, Reader, Schema
from resolvers.model.stack import Stack
from resolvers.patterns import Path, best_match
from resolvers.rules import Rule
from resolvers.syntax.frozen import frozen
from resolvers.syntax.tree import Binding, Expr, led


@frozen
class Engine:
    """The two entry points that every rule calls back."""

    merge_attribute: Callable[[list[Definition], Place], Binding]
    merge_value: Callable[[list[Definition], Place], Expr]


@dataclass(slots=True)
class Place:
    run: Run
    engine: Engine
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

    def schema_of(self, name: str) -> Schema:
        parent = self.schema
        return (
            parent.fields.get(name)
            or (parent.by_name and parent.by_name(name))
            or parent.others
            or self.dialect.fields.get(name)
            or (self.dialect.by_name and self.dialect.by_name(name))
            or self.dialect.default
        )

    def child(self, name: str) -> Place:
        schema = self.schema_of(name)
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
            self.engine,
            path,
            schema,
            dialect,
            declared,
            self.stack,
            self.is_helper,
            self.unsettled,
            self.depth + 1,
        )

    def merge(self, definitions: list[Definition]) -> Expr:
        """Merge values that no binding holds, so that their marks have to stand before them."""
        entry = self.engine.merge_attribute(definitions, self)
        return led(entry.value, entry.notes.after + entry.notes.before + entry.value.lead)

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
        self.run.moves.withdrawn.add(binding)
        path = (*self.path, name_text(binding.name))
        self.run.record.decided.append(Decided(path, Rule.LAST, [definition], self.is_helper))
        return definition

    def warn(self, what: str) -> None:
        self.run.record.warn(self.path, what)

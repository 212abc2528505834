"""The merge context: where in the file the engine is, and which schema holds there."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from resolvers.data import frozen, mutable
from resolvers.model.definition import Definition, name_text
from resolvers.model.merged_scopes import MergedScopes
from resolvers.model.record import Decided, Problem, names_of
from resolvers.model.run import Run
from resolvers.model.schema import Consumer, Dialect, Schema
from resolvers.patterns import Path, best_match
from resolvers.rules import Rule
from resolvers.syntax.tree import Binding, Expr, with_leading


@frozen
class Engine:
    """The engine's two entry points. Rules call back through these, since it imports them."""

    merge_attribute: Callable[[list[Definition], Context], Binding]
    merge_value: Callable[[list[Definition], Context], Expr]


@mutable
class Context:
    """One attribute that is being merged."""

    run: Run
    engine: Engine
    path: Path  # of the attribute, from the main set
    schema: Schema
    dialect: Dialect
    declared: Rule | None = None  # the rule that the setting `types` gives this path
    # The merged `let` and `with` around the attribute, while no other scope lies between.
    merged_scopes: MergedScopes | None = None
    is_elsewhere: bool = False  # the value is not printed at `path`, but in a `let` binding, say
    may_be_overridden: bool = False  # the module system may yet override what is decided here
    depth: int = 0  # how many contexts lie around this one
    applied: Rule = Rule.ATTRS  # the rule that merged the attribute, which that rule sets

    @property
    def rule(self) -> Rule | None:
        return self.declared or self.schema.rule

    def schema_of(self, name: str) -> Schema:
        """Look up the schema of one of this set's entries."""
        parent = self.schema
        return (
            parent.fields.get(name)
            or (parent.by_name and parent.by_name(name))
            or parent.others
            or self.dialect.fields.get(name)
            or (self.dialect.by_name and self.dialect.by_name(name))
            or self.dialect.default
        )

    def child(self, name: str) -> Context:
        """Make the context of one of this set's entries."""
        schema = self.schema_of(name)
        return self.at(self.path if schema.transparent else (*self.path, name), schema)

    def within(self, schema: Schema) -> Context:
        """Make a context further inside the attribute: a function's body, a call's argument."""
        return self.at(self.path, schema)

    def at(self, path: Path, schema: Schema) -> Context:
        types = self.run.settings.types
        declared = best_match(types, path) if types and path else None
        dialect = schema.dialect or self.dialect
        return Context(
            self.run,
            self.engine,
            path,
            schema,
            dialect,
            declared,
            self.merged_scopes,
            self.is_elsewhere,
            self.may_be_overridden,
            self.depth + 1,
        )

    def merge(self, definitions: list[Definition]) -> Expr:
        """Merge values that no binding holds, so that their marks have to stand before them."""
        entry = self.engine.merge_attribute(definitions, self)
        return with_leading(
            entry.value, entry.notes.after + entry.notes.before + entry.value.leading
        )

    def conflict(self, sides: Sequence[Definition], what: str, remedy: str = "") -> None:
        """Report a conflict. The caller goes on with the highest side, to find any others."""
        if self.run.settings.conflicts == "highest":
            self.warn(f"{what} The side of {names_of(sides[-1:])} was taken.")
            return
        pin = "`# merge: force`" if self.dialect.consumer is Consumer.NIX else "`lib.mkForce`"
        remedy = remedy or f"Make them agree, or mark the one that should win with {pin}."
        self.run.record.conflicts.append(Problem(self.path, what, sides, remedy))

    def withdraw(self, binding: Binding, parent: Definition | None = None) -> Definition:
        """Leave out an entry of the set here, because of what another layer says elsewhere."""
        definition = Definition.of(binding, parent)
        definition.overridden = True
        self.run.rewrites.withdrawn.add(binding)
        path = (*self.path, name_text(binding.name))
        self.run.record.decided.append(Decided(path, Rule.LAST, [definition], self.is_elsewhere))
        return definition

    def warn(self, what: str) -> None:
        """Warn of a loss or a doubt. `what` continues a sentence that starts with the path."""
        self.run.record.warn(self.path, what)

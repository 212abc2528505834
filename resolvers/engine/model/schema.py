"""Defines the tables that tell the engine how a kind of file merges, and the merge's context.

A `Schema` is for one attribute, and holds the schemas of the attributes inside it. This one sorts
and unites the layers' `packages`, and joins their `shellHook`s:

    Schema(fields={"packages": Schema(Rule.SET), "shellHook": Schema(Rule.LINES)})

A `Context` is the engine's position in such a table while it merges one attribute. A schema may
hold functions that take a context, so the two are defined together.

The *engine* is the code that merges, and a *layer* is one of the files that it merges. A
`Definition` is one layer's value for an attribute. A *mark* is a priority, an order or a condition,
such as `lib.mkForce`. A value is *opaque* if the text does not show its content.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from resolvers.common.patterns import Path, best_match
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import Decided, Problem, subject_of
from resolvers.engine.model.run import Run
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.engine.model.wording import Filler
from resolvers.request.diagnostics import Code
from resolvers.request.rules import Rule
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    Expr,
    Style,
    Var,
    name_text,
    strip_parens,
    with_leading,
)

_PLAIN_STYLE = Style()


class OnOpaque(Enum):
    """What happens when an opaque value, such as `import ./a.nix`, meets a different value."""

    REPLACES = auto()  # the higher one wins
    JOINS = auto()  # a collection: they are joined with `//`
    CONFLICTS = auto()  # the merge is refused


class Consumer(Enum):
    """What will evaluate a value, which decides whether it may be wrapped in `lib.mkForce`."""

    NIX = auto()  # `mkForce` would break it, so marks are written as comments
    OPTIONS = auto()  # a module system reads the marks, but our rules merge the values
    MODULES = auto()  # the result must be what the module system would make of the layers


@dataclass(slots=True, eq=False, repr=False)
class Schema:
    """How the values of one attribute merge, and which schemas hold inside them."""

    # The rule. With None, the kind of the values chooses one.
    rule: Rule | None = None
    # What happens where a value that we cannot see into meets a different one.
    opaque: OnOpaque = OnOpaque.REPLACES
    # Joins sets that add up, where `//` could drop an entry that a computed one has. It is given
    # the sets, and the definitions that they were merged from.
    join: Callable[[list[Expr], list[Definition], Context], Expr] | None = None
    # The attributes inside are options that take one value each, as treefmt's settings do.
    has_single_values: bool = False
    # The rule if `rule` is None and the values turn out to be lists.
    lists: Rule | None = None
    # The dialect from here down. With None, the one above still holds.
    dialect: Dialect | None = None
    # This is the set that the file is about. It is a conflict if a layer does not reach it.
    main: bool = False

    # The schema of a set's entry is the first that is found of these three, or else the dialect's.
    fields: Mapping[str, Schema] = field(default_factory=dict)  # by its exact name
    by_name: Callable[[str], Schema | None] | None = None  # by a test on its name
    others: Schema | None = None  # for any entry
    # The attribute's name is left out of paths, as the `config` of a module is.
    transparent: bool = False
    # A list's items build on those before them, as overlays do, so each layer's order is kept.
    is_chained: bool = False
    # The values add up, but a module system takes only one, so `mkMerge` cannot join them.
    adds_up: bool = False
    # Which items of a list merge with each other.
    items: Items | None = None
    # The calls that merge here, because their arguments are configuration.
    calls: tuple[Call, ...] = ()
    # The value may be a function, and this is the schema of its result.
    body: Schema | None = None

    # How a merged set is printed.
    style: Style = _PLAIN_STYLE
    # The entries that come first in a sorted set, in this order.
    first_names: tuple[str, ...] = ("enable", "projectRootFile", "src")
    # A short comment above an entry labels a group of entries, as in `inputs`.
    groups: bool = False
    # In a module, the value is text that the module system joins, even if it has one line.
    is_text: bool = False
    # The names to prefer for the parameters of a merged function.
    parameters: tuple[str, ...] = ()
    # A value that is overridden here gets a warning: always, or if it passes this test.
    warns_of_loss: Callable[[Expr], bool] | bool = False

    # Rewrites several definitions before they merge. It may be called more than once on them.
    prepare: Callable[[list[Definition], Context], None] | None = None
    # Merges the definitions, in place of the rules.
    merge: Callable[[list[Definition], Context], Expr] | None = None
    # Chooses which `let` bindings around the values are shared between layers.
    share: Callable[[list[ScopedDefinition], Context], Shares] | None = None


@dataclass(slots=True, eq=False, repr=False)
class Dialect:
    """The defaults that hold at every depth, where a schema says nothing."""

    # What evaluates the values, which decides how marks are written.
    consumer: Consumer = Consumer.NIX
    # The schema of an entry, by its exact name.
    fields: Mapping[str, Schema] = field(default_factory=dict)
    # The schema of an entry that nothing else has one for.
    default: Schema = field(default_factory=Schema)
    # The schema of an entry, by a test on its name.
    by_name: Callable[[str], Schema | None] | None = None
    # The rule for a list that no schema has one for.
    lists: Rule = Rule.UNIQUE
    # Chooses which `let` bindings are shared between layers.
    share: Callable[[list[ScopedDefinition], Context], Shares] | None = None


@dataclass(slots=True, eq=False, repr=False)
class Call:
    """A function whose arguments are configuration, such as `mkShell`, so that its calls merge.

    Two calls become one if `identify` gives both the same answer, and not None.
    """

    identify: Callable[[Apply], Hashable | None]
    # The schemas of the call's last arguments. Any arguments before those are not merged.
    arguments: tuple[Schema, ...]
    # A layer that has only a set, `{ packages = [ jq ]; }`, counts as passing it to this call.
    absorbs_sets: bool = False
    # A selection from the result, as in `(call).config.build.wrapper`, still counts as this call.
    takes_suffix: bool = False
    # The call's result has the names that its argument has, and no others.
    shows_keys: bool = False
    # The call is put first in a `//` chain.
    goes_first: bool = False
    # Scores a call. The function with the best score is printed: `mkShell` over `mkShellNoCC`.
    preference: Callable[[Apply], int] = lambda _: 0


@dataclass(slots=True, eq=False, repr=False)
class Items:
    """Says which items of a list merge with each other, such as two sets with the same `name`.

    Two items do if `identify` gives both the same answer, and not None.
    """

    identify: Callable[[Expr], Hashable | None]
    schema: Schema


@dataclass(slots=True, eq=False, repr=False)
class Merger:
    """How one kind of file merges. `finish` may change the merged tree before it is printed."""

    name: str
    file: Schema
    finish: Callable[[Expr, Context], Expr] | None = None
    defines_lib: bool = False  # `finish` defines `lib`, if the merge needs one that the file lacks


@dataclass(slots=True, eq=False, repr=False)
class Share:
    """Says that a `let` binding is shared between layers.

    Bindings with equal keys become one, and their values merge as the attribute at `path` would.
    """

    key: Hashable
    path: Path
    schema: Schema
    may_go: bool = False  # it is left out once its value has been copied to all its users


Shares = dict[Binding, Share]


@dataclass(slots=True, eq=False, repr=False)
class MergedBinding:
    """One `let` binding of the output, and the layers' `bindings` that it stands for."""

    bindings: list[Binding]
    share: Share | None  # None if it is private, and so has only equal values
    entry: Binding | None = None  # what is printed, once that is decided
    frame: int = 0  # which of the output's enclosing scopes has it

    @property
    def binders(self) -> list[Binder]:
        return [binding.binder for binding in self.bindings if binding.binder]

    @property
    def rank(self) -> int:
        """The position of the highest layer that has this binding."""
        return self.bindings[-1].value.source.rank


# For each layer's `let` binding, the binding of the output that it becomes.
MergedLets = dict[Binding, MergedBinding]


@dataclass(slots=True, eq=False, repr=False)
class Context:
    """The attribute that is being merged: its path, its schema, and the merge that it is in."""

    run: Run
    # The engine's way in. The rules cannot import it, since it imports the rules.
    merge_attribute: Callable[[list[Definition], Context], Binding]
    path: Path  # of the attribute, from the main set
    schema: Schema
    dialect: Dialect
    declared: Rule | None = None  # the rule that the setting `types` gives this path
    # What each binding of the `let`s around the attribute becomes, if no other scope lies between.
    merged_lets: MergedLets | None = None
    is_elsewhere: bool = False  # the value is not printed at `path`, but in a `let` binding, say
    may_be_overridden: bool = False  # the module system may yet override what is decided here
    depth: int = 0  # how many contexts lie around this one
    applied: Rule = Rule.ATTRS  # the rule that merged the attribute, which that rule sets

    @property
    def rule(self) -> Rule | None:
        """The rule that the settings or the schema name. With None, the values choose one."""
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

    def let_binding_named_by(self, expr: Expr) -> MergedBinding | None:
        """Find the binding in `merged_lets` that a variable refers to. Anything else gives None."""
        expr = strip_parens(expr)
        binding = expr.binder.binding if type(expr) is Var and expr.binder else None
        return self.merged_lets.get(binding) if self.merged_lets and binding else None

    def child(self, name: str) -> Context:
        """Make the context of one of this set's entries."""
        schema = self.schema_of(name)
        return self.at(self.path if schema.transparent else (*self.path, name), schema)

    def within(self, schema: Schema) -> Context:
        """Make a context further inside the attribute: a function's body, a call's argument."""
        return self.at(self.path, schema)

    def at(self, path: Path, schema: Schema) -> Context:
        """Make the context of a value at any path, under this schema."""
        types = self.run.settings.types
        declared = best_match(types, path) if types and path else None
        dialect = schema.dialect or self.dialect
        return Context(
            self.run,
            self.merge_attribute,
            path,
            schema,
            dialect,
            declared,
            self.merged_lets,
            self.is_elsewhere,
            self.may_be_overridden,
            self.depth + 1,
        )

    def merge(self, definitions: list[Definition]) -> Expr:
        """Merge values that no binding holds, such as a call's arguments, into one expression.

        Comments and marks, which would stand above a binding, are put before the expression.
        """
        entry = self.merge_attribute(definitions, self)
        return with_leading(
            entry.value, entry.notes.after + entry.notes.before + entry.value.leading
        )

    def conflict(self, sides: Sequence[Definition], what: str, remedy: str = "") -> None:
        """Report a conflict. The caller goes on with the highest side, to find any others."""
        if self.run.settings.conflicts == "highest":
            self.warn(Code.CONFLICT_SETTLED, "{} The side of {} was taken.", what, sides[-1])
            return
        # Only a module can always have `lib`, and there its other readers need the function.
        mark = "lib.mkForce" if self.dialect.consumer is Consumer.MODULES else "# merge: force"
        remedy = remedy or f"Make them agree, or mark the one that should win with `{mark}`."
        problem, conflicts = Problem(self.path, what, sides, remedy), self.run.record.conflicts
        if problem not in conflicts[-1:]:
            conflicts.append(problem)

    def withdraw(self, binding: Binding, parent: Definition | None = None) -> Definition:
        """Remove an entry from the set that is being merged, and record it as overridden."""
        definition = Definition.of(binding, parent)
        definition.overridden = True
        self.run.rewrites.withdrawn.add(binding)
        path = (*self.path, name_text(binding.name))
        self.run.record.decided.append(Decided(path, Rule.LAST, [definition], self.is_elsewhere))
        return definition

    def warn(self, code: Code, predicate: str, *fillers: Filler) -> None:
        """Add a diagnostic. `predicate` continues a sentence that starts with the path."""
        subject = subject_of(self.path)
        self.run.record.warn(code, "{} " + predicate, subject, *fillers, path=self.path)

    def elsewhere(self, schema: Schema, *path: str) -> Context:
        """Make the context of a value that is merged here, and printed in another place."""
        inside = self.at((*self.path, *path), schema)
        inside.is_elsewhere, inside.merged_lets = True, None
        return inside

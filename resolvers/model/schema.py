"""The tables that a merger hands to the engine, and what the engine finds by them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import field
from enum import Enum, auto
from typing import TYPE_CHECKING

from resolvers.data import frozen, mutable
from resolvers.model.definition import Definition
from resolvers.model.scoped import ScopedDefinition
from resolvers.patterns import Path
from resolvers.rules import Rule
from resolvers.syntax.tree import Apply, Binding, Expr, Select, SetLit, Style

if TYPE_CHECKING:
    from resolvers.model.context import Context

_PLAIN_STYLE = Style()


class Opaque(Enum):
    """What happens when a value that we cannot see into meets a different one."""

    REPLACES = auto()  # the higher one wins
    JOINS = auto()  # a collection: they are joined with `//`
    CONFLICTS = auto()  # the merge is refused


class Consumer(Enum):
    """What will evaluate a value."""

    NIX = auto()  # `mkForce` would break it, so marks are written as comments
    OPTIONS = auto()  # a module system reads the marks, but our rules merge the values
    MODULES = auto()  # the result must be what the module system would make of the layers


@frozen
class Schema:
    """How the values of one attribute merge, and which schemas hold inside them."""

    # The rule. With None, the kind of the values chooses one.
    rule: Rule | None = None
    # What happens where a value that we cannot see into meets a different one.
    opaque: Opaque = Opaque.REPLACES
    # The rule if `rule` is None and the values turn out to be lists.
    lists: Rule | None = None
    # The dialect from here down. With None, the one above still holds.
    dialect: Dialect | None = None
    # This is the file's main set, in which all layers have to meet.
    main: bool = False

    # The schema of a set's entry is the first that is found of these three, or else the dialect's.
    fields: Mapping[str, Schema] = field(default_factory=dict)  # by its exact name
    by_name: Callable[[str], Schema | None] | None = None  # by a test on its name
    others: Schema | None = None  # for any entry
    # The attribute's name is left out of paths, as the `config` of a module is.
    transparent: bool = False
    # A list's items build on those before them, so a new one stays before a shared one if its
    # layer has it so.
    is_chained: bool = False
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


@frozen
class Dialect:
    """The defaults that hold at every depth, where a schema says nothing."""

    # What evaluates the values, which decides how marks are written.
    consumer: Consumer = Consumer.NIX
    # The schema of an entry, by its exact name.
    fields: Mapping[str, Schema] = field(default_factory=dict)
    # The schema of an entry that nothing else has one for.
    default: Schema = Schema()
    # The schema of an entry, by a test on its name.
    by_name: Callable[[str], Schema | None] | None = None
    # The rule for a list that no schema has one for.
    lists: Rule = Rule.UNIQUE
    # Chooses which `let` bindings are shared between layers.
    share: Callable[[list[ScopedDefinition], Context], Shares] | None = None


@frozen
class Call:
    """A kind of call. Two merge if `identify` gives both the same answer, and not None."""

    identify: Callable[[Apply], Hashable | None]
    arguments: tuple[Schema, ...]  # of the last ones; any before come from the chosen call
    absorbs_sets: bool = False  # a bare set stands for its last argument
    takes_suffix: bool = False  # `(call).config.build.wrapper` is still this call
    shows_keys: bool = False  # its result has the keys of its argument, and no others
    goes_first: bool = False  # first in a `//` chain
    preference: Callable[[Apply], int] | None = None  # outranks the layer, in choosing the function


@frozen
class Items:
    """Items of a list that merge. Two do if `identify` gives both the same answer, and not None."""

    identify: Callable[[Expr], Hashable | None]
    schema: Schema


@frozen
class Merger:
    """How one kind of file merges. `finish` may change the merged tree before it is printed."""

    name: str
    file: Schema
    finish: Callable[[Expr, Context], Expr] | None = None


@frozen
class Share:
    """Says that a `let` binding is shared between layers.

    Bindings with equal keys become one, and their values merge as the attribute at `path` would.
    """

    key: Hashable
    path: Path
    schema: Schema
    borrowed: Sequence[Binding] = ()  # merged in below its own definitions
    may_go: bool = False  # it is left out once its value has been copied to all its users


Shares = dict[Binding, Share]


@frozen
class FoundCall:
    """A call that a layer makes, of a kind that the schema knows.

    `suffix` is what is selected from its result or applied to that, outermost first.
    """

    call: Call
    identity: Hashable
    apply: Apply
    suffix: list[Select | Apply]


@frozen
class Invocation:
    """What one layer passes to a call. It has no `found` if the layer does not make the call."""

    definition: Definition
    arguments: Sequence[Expr]
    found: FoundCall | None = None


@mutable
class Operand:
    """One operand of a layer's `//` chain. Operands with equal keys merge."""

    definition: Definition
    key: Hashable
    literal: SetLit | None = None
    call: Call | None = None
    invocation: Invocation | None = None

    @property
    def is_opaque(self) -> bool:
        return self.literal is None and self.call is None

    @property
    def shows_keys(self) -> bool:
        return self.literal is not None or (self.call is not None and self.call.shows_keys)

"""The tables that a merger hands to the engine, and what the engine finds by them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from resolvers.model.definition import Definition
from resolvers.model.scoped import ScopedDefinition
from resolvers.patterns import Path
from resolvers.rules import Rule
from resolvers.syntax.frozen import frozen
from resolvers.syntax.tree import Apply, Binding, Expr, Select, SetLit, Style

if TYPE_CHECKING:
    from resolvers.model.context import Context

_PLAIN_STYLE = Style()


class Opaque(Enum):
    """What happens when a value that cannot be opened meets a different one."""

    REPLACES = auto()  # the higher one wins
    JOINS = auto()  # a collection: they are joined with `//`
    CONFLICTS = auto()


class Consumer(Enum):
    """What will evaluate this part of the file."""

    NIX = auto()  # `mkForce` would break it, so marks are written as comments
    OPTIONS = auto()  # a module system reads the marks, but our rules merge the values
    MODULES = auto()  # the result must be what the module system would make of the layers


@dataclass(frozen=True, eq=False)
class Schema:
    """How the values at one place merge."""

    rule: Rule | None = None
    opaque: Opaque = Opaque.REPLACES
    lists: Rule | None = None  # the rule if the values show themselves to be lists
    dialect: Dialect | None = None  # from here down; None keeps the one above
    main: bool = False

    # A set's entries: by name, by a test on the name, by the dialect, and then all others.
    fields: Mapping[str, Schema] = field(default_factory=dict)
    by_name: Callable[[str], Schema | None] | None = None
    others: Schema | None = None
    transparent: bool = False  # its name is no part of the attribute path

    items: Items | None = None
    calls: tuple[Call, ...] = ()  # the calls whose arguments are configuration
    body: Schema | None = None  # it may be a function, and this is its result

    style: Style = _PLAIN_STYLE
    first_names: tuple[str, ...] = ("enable", "projectRootFile", "src")
    groups: bool = False
    is_text: bool = False

    parameters: tuple[str, ...] = ()  # the names that its function's parameters should keep
    warns_of_loss: Callable[[Expr], bool] | bool = (
        False  # a value that is overridden here gets a warning
    )

    # The steps at which a merger may add logic of its own. `prepare` may be called repeatedly.
    prepare: Callable[[list[Definition], Context], None] | None = None
    merge: Callable[[list[Definition], Context], Expr] | None = None
    share: Callable[[list[ScopedDefinition], Context], Shares] | None = None


@dataclass(frozen=True, eq=False)
class Dialect:
    """What holds at every depth."""

    consumer: Consumer = Consumer.NIX
    fields: Mapping[str, Schema] = field(default_factory=dict)
    default: Schema = Schema()
    by_name: Callable[[str], Schema | None] | None = None
    lists: Rule = Rule.UNIQUE  # for one that no schema names
    share: Callable[[list[ScopedDefinition], Context], Shares] | None = None


@dataclass(frozen=True, eq=False)
class Call:
    """A kind of call. Two merge if `identify` gives both the same answer, and not None."""

    identify: Callable[[Apply], Hashable | None]
    arguments: tuple[Schema, ...]  # of the last ones; any before come from the chosen call
    absorbs_sets: bool = False  # a bare set stands for its last argument
    takes_suffix: bool = False  # `(call).config.build.wrapper` is still this call
    shows_keys: bool = False  # its result has the keys of its argument, and no others
    goes_first: bool = False  # first in a `//` chain
    preference: Callable[[Apply], int] | None = None  # outranks the layer, in choosing the function


@dataclass(frozen=True, eq=False)
class Items:
    """Items of a list that merge. Two do if `identify` gives both the same answer, and not None."""

    identify: Callable[[Expr], Hashable | None]
    schema: Schema


@dataclass(frozen=True, eq=False)
class Merger:
    name: str
    file: Schema
    finish: Callable[[Expr, Context], Expr] | None = None


@dataclass(frozen=True)
class Share:
    """Helpers with equal keys are one, and their values merge as the attribute at `path`."""

    key: Hashable
    path: Path
    schema: Schema
    borrowed: Sequence[Binding] = ()  # merged in below its own definitions
    may_go: bool = False  # it is left out once its value has been copied to all its users


Shares = dict[Binding, Share]


@frozen
class FoundCall:
    """`suffix` is what is selected from the result or applied to it, outermost first."""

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


@dataclass(eq=False)
class Operand:
    """Operands with equal keys merge. One with neither `literal` nor `call` is computed."""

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

"""The tables that a merger hands to the engine."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from resolvers.printer.nodes import Node, Style
from resolvers.rules import Rule

if TYPE_CHECKING:
    from resolvers.merge.calls import Invocation
    from resolvers.merge.definition import Definition
    from resolvers.merge.helpers import Shares
    from resolvers.merge.operands import Operand
    from resolvers.merge.place import Place, Run
    from resolvers.merge.rows import Row
    from resolvers.syntax.tree import Apply


class Computed(Enum):
    """What happens when a value that cannot be opened meets a different one."""

    REPLACES = auto()  # the higher one wins
    JOINS = auto()  # a collection: they are joined with `//`
    CONFLICTS = auto()


class Reader(Enum):
    """What will evaluate this part of the file."""

    NIX = auto()  # `mkForce` would break it, so marks are written as comments
    OPTIONS = auto()  # a module system reads the marks, but our rules merge the values
    MODULES = auto()  # the result must be what the module system would make of the layers


@dataclass(frozen=True, eq=False)
class Schema:
    """How the values at one place merge."""

    rule: Rule | None = None
    computed: Computed = Computed.REPLACES
    dialect: Dialect | None = None  # from here down; None keeps the one above
    main: bool = False

    # A set's entries: by name, by a test on the name, by the dialect, and then all others.
    fields: Mapping[str, Schema] = field(default_factory=dict)
    by_name: Callable[[str], Schema | None] | None = None
    others: Schema | None = None
    transparent: bool = False  # its name is no part of the attribute path

    calls: tuple[Call, ...] = ()  # the calls whose arguments are configuration
    body: Schema | None = None  # it may be a function, and this is its result

    style: Style = field(default_factory=Style)
    leading: tuple[str, ...] = ("enable", "projectRootFile", "src")
    groups: bool = False

    # The steps at which a merger may add logic of its own.
    merge: Callable[[list[Definition], Place], Node] | None = None
    share: Callable[[list[Row], Place], Shares] | None = None
    arrange: Callable[[list[list[Operand]], Place], None] | None = None


@dataclass(frozen=True, eq=False)
class Dialect:
    """What holds at every depth."""

    reader: Reader = Reader.NIX
    fields: Mapping[str, Schema] = field(default_factory=dict)
    default: Schema = Schema()
    share: Callable[[list[Row], Place], Shares] | None = None


@dataclass(frozen=True, eq=False)
class Call:
    """A kind of call. Two merge if `identify` gives both the same answer, and not None."""

    identify: Callable[[Apply], Hashable | None]
    arguments: tuple[Schema, ...]  # of the last ones; any before come from the chosen call
    absorbs_sets: bool = False  # a bare set stands for its last argument
    takes_suffix: bool = False  # `(call).config.build.wrapper` is still this call
    shows_keys: bool = False  # its result has the keys of its argument, and no others
    never_replaced: bool = False
    leads: bool = False  # first in a `//` chain
    preference: Callable[[Apply], int] | None = None  # outranks the layer, in choosing the function
    merge: Callable[[list[Invocation], Place], Node] | None = None


@dataclass(frozen=True, eq=False)
class Merger:
    name: str
    file: Schema
    finish: Callable[[Node, Run], Node] | None = None

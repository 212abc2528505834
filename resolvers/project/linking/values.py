"""The values that linking gives. Each knows where in the files it is written."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from resolvers.analysis.evaluator import Environment, Thunk
from resolvers.analysis.systems import is_system
from resolvers.common.patterns import Path
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY
from resolvers.libraries.tool import Tool
from resolvers.syntax.tree import Binding, Expr

# In a symbol's path, this stands for whichever system the code runs on.
SYSTEM = "${system}"
# The roots of symbols, besides the titles of the tools.
INPUTS, SELF, LIB, BUILTINS, PACKAGES = "inputs", "self", "lib", "builtins", "pkgs"


class Site(NamedTuple):
    """An expression in a file, with the values of the variables that it can see."""

    expr: Expr
    environment: Environment


# The system that a loop passes. Any real name will do, so that `self.packages` has it.
LOOP = "x86_64-linux"


class FixedSystem(str):
    """A system that a file spells out, and so stays the same in every turn of a loop."""


class File(NamedTuple):
    """A path, from the root of the project."""

    path: str


@dataclass(slots=True, eq=False, repr=False)
class Entry(Thunk):
    """The value of one entry of a set literal."""

    written: Binding | None = None
    holder: Site | None = None


@dataclass(slots=True, eq=False, repr=False)
class Alias(Thunk):
    """A value that another thunk has, as a module's argument has that of `_module.args`."""

    find: Callable[[], Thunk | None] = lambda: None


class Attrs(dict[str, Thunk]):
    """A set. `sites` are the literals in which a new entry would always take effect."""

    def __init__(
        self,
        entries: Mapping[str, Thunk],
        sites: Sequence[Site] = (),
        is_open: bool = False,
        doubtful: Collection[str] = (),
    ) -> None:
        super().__init__(entries)
        self.sites = list(sites)
        self.is_open = is_open  # it may have other entries, or may lack some of these
        self.doubtful = doubtful  # the names that it may lack, or may have another value for


NO_ENTRIES = Attrs({})


class ListItems(list[Thunk]):
    """The items of a list literal."""

    def __init__(self, items: Iterable[Thunk], site: Site) -> None:
        super().__init__(items)
        self.site = site


@dataclass(slots=True, eq=False, repr=False)
class Arguments:
    """What `callPackage` or a module system passes: whatever a function asks for.

    `offered` are the names that it is sure to have. With `packages`, it has every package too.
    """

    lookup: Callable[[str], Thunk | None]
    offered: Sequence[str]
    given: Thunk | None = None  # what the caller passes itself
    packages: Symbol | None = None


@dataclass(slots=True, eq=False, repr=False)
class Opaque:
    """A value that linking cannot see into. Of a call, it knows the function and arguments."""

    site: Site | None = None
    function: object = None
    arguments: tuple[Thunk, ...] = ()

    @property
    def callee(self) -> str:
        """The last name of the function, if that is known."""
        return (
            self.function.path[-1] if type(self.function) is Symbol and self.function.path else ""
        )


@dataclass(slots=True, eq=False, repr=False)
class PackageSettings:
    """What a package set is imported with."""

    overlays: tuple[Thunk, ...] = ()
    config: Thunk | None = None
    arguments: Site | None = None
    final: PackageSettings | None = None  # for an overlay's `prev`, those of the whole set


@dataclass(slots=True, eq=False, repr=False)
class ToolUse:
    """One setup of a tool: its call, or with no `call` its module of flake-parts."""

    tool: Tool
    settings: list[Thunk]
    call: Site | None = None
    input: str | None = None


@dataclass(frozen=True)
class Symbol:
    """A value that means the same in any flake: a path from an input, a package set or a tool.

    The first name of a path from `INPUTS` or `PACKAGES` is the input's.
    """

    root: str
    path: Path = ()
    settings: PackageSettings | None = field(default=None, compare=False)
    is_fixed: bool = field(default=False, compare=False)  # it is for a `FixedSystem`

    def then(self, *names: str) -> Symbol:
        return replace(self, path=(*self.path, *names))

    def after(self, start: Symbol) -> Path | None:
        """The names that lead from `start` to this symbol, if any do."""
        is_below = self.root == start.root and self.path[: len(start.path)] == start.path
        return self.path[len(start.path) :] if is_below else None


class Modelled(NamedTuple):
    """The result of a library's function, as plain Nix that does the same without the library."""

    thunk: Thunk


class OutOfReachError(Exception):
    """The edit cannot be made where its thing lives. The message says what is in the way."""


def site_of(thunk: Thunk) -> Site | None:
    return Site(thunk.expr, thunk.environment) if thunk.expr else None


def priority_of(thunk: Thunk) -> int:
    """The priority that a mark gives an entry."""
    written = thunk.written if type(thunk) is Entry else None
    return peek_priority(written) if written else NORMAL_PRIORITY


def key_in(attributes: Collection[str], name: str) -> str:
    """The key under which a set has a name. One system stands for any that the set has."""
    if name in attributes or not (name == SYSTEM or is_system(name)):
        return name
    systems = [each for each in attributes if is_system(each)]
    return LOOP if LOOP in systems else next(iter(systems), name)


def site_with(thunk: Thunk, value: object) -> Site | None:
    """Where the thunk is written, or else where the opaque value that it has is."""
    return site_of(thunk) or (value.site if type(value) is Opaque else None)


def as_written(text: str) -> str:
    """The value of a string or a name that a file has as it is."""
    return FixedSystem(text) if is_system(text) else text


def is_fixed(value: object) -> bool:
    return type(value) is FixedSystem or (type(value) is Symbol and value.is_fixed)


def is_for_a_system(value: object) -> bool:
    """Whether the value is a system, or a symbol that differs from one to the next."""
    if type(value) is Symbol:
        return value.root == PACKAGES or SYSTEM in value.path
    return isinstance(value, str) and is_system(value)


def this_system() -> Thunk:
    return Thunk(value=LOOP)

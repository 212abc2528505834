"""The values that the evaluator gives for Nix code. Each knows where in the files it is written.

The evaluator never fetches an input, so two kinds of value stand for what it cannot compute:

    inputs.crane.lib          is a `Symbol`: a path from something that every flake can name
    pkgs.mkShell { ... }      is `Opaque`: only its place, its function and its arguments are known

The others are `str`, `int`, a list of thunks, and the classes that `Value` lists below.

Places matter because the command `add` edits the files: it writes a template's code into a project.
A *loop* is code such as `genAttrs systems (system: ...)`, and a *tool* is treefmt-nix or
git-hooks.nix.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from resolvers.analysis.systems import is_system
from resolvers.common.patterns import Path
from resolvers.syntax.tree import Binder, Binding, Expr, Lambda

# The value of each variable that an expression can see.
Environment = Mapping[Binder, "Thunk"]

# The roots of symbols. The title of a tool, such as treefmt, is one too.
INPUTS, SELF, LIB, BUILTINS, PACKAGES = "inputs", "self", "lib", "builtins", "pkgs"
# In a symbol's path, this stands for whichever system the code runs on.
SYSTEM = "${system}"
# `add` evaluates a loop only once, with this as `system`, standing for all. It must be a real name,
# so that `self.packages` has it, but any would do.
LOOP = "x86_64-linux"


class Site(NamedTuple):
    """An expression in a file, with the values of the variables that it can see."""

    expr: Expr
    environment: Environment


@dataclass(slots=True, eq=False, repr=False)
class Thunk:
    """A value that is computed when it is first needed.

    It comes from `compute`, or else from `expr` in `environment`. `binding` is the `let` binding
    that it is the value of.
    """

    expr: Expr | None = None
    environment: Environment = field(default_factory=dict)
    compute: Callable[[], Value | None] | None = None
    binding: Binding | None = None
    value: Value | None = None


@dataclass(slots=True, eq=False, repr=False)
class Entry(Thunk):
    """The value of one entry of a set literal. `written` is `a = 1;`, and `holder` is that set."""

    written: Binding | None = None
    holder: Site | None = None


@dataclass(slots=True, eq=False, repr=False)
class Alias(Thunk):
    """A value that another thunk has, as a module's `pkgs` has that of `_module.args.pkgs`."""

    find: Callable[[], Thunk | None] = lambda: None


class FixedSystem(str):
    """A system that a file spells out, and so stays the same in every turn of a loop."""


class File(NamedTuple):
    """The value of a Nix path such as `./nix/shell.nix`, from the root of the project."""

    path: str


class ListItems(list[Thunk]):
    """The items of a list that is written as `[ ... ]`, at `site`."""

    def __init__(self, items: Iterable[Thunk], site: Site) -> None:
        super().__init__(items)
        self.site = site


class Attrs(dict[str, Thunk]):
    """An attribute set, which maps each name to the thunk of its value.

    `sites` are the `{ ... }` in the files in which a new entry would always take effect, and so
    where `add` may write one. A set that the evaluator has made up may have none.
    """

    def __init__(
        self,
        entries: Mapping[str, Thunk],
        sites: Sequence[Site] = (),
        is_open: bool = False,
        doubtful: Collection[str] = (),
    ) -> None:
        super().__init__(entries)
        # Each site counts once, in its last place, or a chain of `a // a` would double them.
        self.sites = list({id(site): site for site in reversed(sites)}.values())[::-1]
        self.is_open = is_open  # it may have other entries, or may lack some of these
        self.doubtful = doubtful  # the names that it may lack, or may have another value for

    def without(self, *names: str) -> Attrs:
        """Copy the set, less these entries. What is known of the others stays."""
        entries = {name: entry for name, entry in self.items() if name not in names}
        return Attrs(entries, self.sites, self.is_open, entries.keys() & self.doubtful)


NO_ENTRIES = Attrs({})


@dataclass(slots=True, eq=False, repr=False)
class Closure:
    """A function that the files define, with the variables that it can see."""

    function: Lambda
    environment: Environment


@dataclass(slots=True, eq=False, repr=False)
class PackageSettings:
    """What a package set is imported with: `import nixpkgs { overlays = ...; config = ...; }`."""

    overlays: tuple[Thunk, ...] = ()
    config: Thunk | None = None
    # Set only for the `prev` of an overlay `final: prev: ...`, whose `overlays` are just those
    # before that one. It holds the settings of `final`, which has them all.
    final: PackageSettings | None = None


@dataclass(frozen=True)
class Symbol:
    """A value that means the same in any flake: a path from an input, a package set or a tool.

    A path from `INPUTS` or `PACKAGES` starts with the input's name. So `pkgs.go`, where `pkgs`
    comes from the input `nixpkgs`, is `Symbol(PACKAGES, ("nixpkgs", "go"))`.
    """

    root: str
    path: Path = ()
    settings: PackageSettings | None = field(default=None, compare=False)
    is_fixed: bool = field(default=False, compare=False)  # it is for a `FixedSystem`

    def then(self, *names: str) -> Symbol:
        """Select these attributes from the symbol."""
        return replace(self, path=(*self.path, *names))

    def after(self, start: Symbol) -> Path | None:
        """The names that lead from `start` to this symbol, if any do."""
        is_below = self.root == start.root and self.path[: len(start.path)] == start.path
        return self.path[len(start.path) :] if is_below else None


@dataclass(slots=True, eq=False, repr=False)
class Opaque:
    """A value that the evaluator cannot see into. Of a call, it has the function and arguments."""

    site: Site | None = None
    function: Value | None = None
    arguments: tuple[Thunk, ...] = ()

    @property
    def callee(self) -> str:
        """The last name of the function that was called, such as `mkShell`, if that is known."""
        function = self.function
        return function.path[-1] if type(function) is Symbol and function.path else ""


@dataclass(slots=True, eq=False, repr=False)
class Arguments:
    """What `callPackage` or a module system passes: a set that has whatever a function asks for.

    `lookup` gives the entry of a name. `offered` are the names that it is sure to have, which `add`
    may therefore put into the function's `{ ... }:`. With `packages`, it has every package of that
    set too.
    """

    lookup: Callable[[str], Thunk | None]
    offered: Sequence[str]
    given: Thunk | None = None  # what the caller passes itself: `x` in `callPackage ./a.nix x`
    packages: Symbol | None = None


class Modelled(NamedTuple):
    """The result of a library's function, as plain Nix that does the same without the library.

    flake-utils' `mkApp { ... }` gives `{ type = "app"; ... }`, and `add` copies that code instead.
    """

    thunk: Thunk


Value = str | int | File | list[Thunk] | Attrs | Closure | Symbol | Opaque | Arguments | Modelled


def site_of(thunk: Thunk) -> Site | None:
    """Where the thunk's value is written. None if the evaluator has made it."""
    return Site(thunk.expr, thunk.environment) if thunk.expr else None


def thunks_of(values: Mapping[str, Thunk | Value]) -> Attrs:
    """Make a set of these values, of which some may be thunks already."""
    entries = Attrs({})
    for name, value in values.items():
        entries[name] = value if isinstance(value, Thunk) else Thunk(value=value)
    return entries


def input_of(value: Value | None) -> str | None:
    """Name the flake input that a symbol is selected from: "crane" for `inputs.crane.lib`."""
    return value.path[0] if type(value) is Symbol and value.root == INPUTS and value.path else None


def arguments_to(value: Value | None, *functions: str) -> tuple[Thunk, ...]:
    """The arguments of an opaque call of one of these functions. Any other value has none."""
    return value.arguments if type(value) is Opaque and value.callee in functions else ()


def key_in(attributes: Collection[str], name: str) -> str:
    """The key under which a set has a name. One system stands for any that the set has."""
    if name in attributes or not (name == SYSTEM or is_system(name)):
        return name
    systems = list(filter(is_system, attributes))
    return LOOP if LOOP in systems else next(iter(systems), name)


def as_written(text: str) -> str:
    """The value of a string or a name that a file spells out."""
    return FixedSystem(text) if is_system(text) else text


def is_fixed(value: Value | None) -> bool:
    """Whether the value is a system that a file spells out, or a symbol for such a system."""
    return type(value) is FixedSystem or (type(value) is Symbol and value.is_fixed)

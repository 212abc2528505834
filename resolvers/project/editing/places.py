"""A place in one of the project's files: which names it has, and which it could get."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

from resolvers.analysis.evaluator import Thunk
from resolvers.analysis.systems import is_system
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.tool import Tool
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.values import (
    BUILTINS,
    INPUTS,
    LIB,
    NO_ENTRIES,
    PACKAGES,
    SELF,
    SYSTEM,
    Arguments,
    Attrs,
    Entry,
    OutOfReachError,
    PackageSettings,
    Site,
    Symbol,
)
from resolvers.syntax.printer.quoting import attribute_name, quoted
from resolvers.syntax.scope import GLOBALS, is_identifier
from resolvers.syntax.tree import Apply, Expr, Lambda, SetLit, With, strip_parens
from resolvers.syntax.walk import ancestors, binders_of

_SYSTEM_OF_PACKAGES = ("stdenv", "hostPlatform", "system")
# What a file that is also called with no arguments gets for a tool's value, and under which name.
_PASSED_ON = {
    "wrapper": ("treefmt", "null"),
    **dict.fromkeys(("shellHook", "installationScript"), ("shellHook", '""')),
}


class ToolMissingError(Exception):
    """The new code uses a tool that the project has yet to get."""

    def __init__(self, tool: Tool) -> None:
        self.tool = tool


class OtherCallersError(OutOfReachError):
    """The file would need a new argument, and one of its callers has no way to pass that."""


class Parameter(NamedTuple):
    """A name that a function around the place has to take."""

    function: Expr  # or a module that is no function yet
    caller: Site | None = None  # the arguments of the call, if that has yet to pass the name
    symbol: Symbol | None = None  # what it is to pass
    default: str | None = None


class _Way(NamedTuple):
    """A name, or a path from one, that leads to a symbol."""

    name: str
    path: Path
    symbol: Symbol
    parameter: Parameter | None = None


class Place:
    """Writes symbols as the code at one site can name them, and notes what that takes."""

    def __init__(self, sides: Sides, site: Site, reserved: Collection[str] = ()) -> None:
        self.sides, self.site, self._linker = sides, site, sides.own
        source = site.expr.source
        if source.root is None or sides.project.source(source.path) is not source:
            raise OutOfReachError("a value comes from a library")
        self.around = ancestors(source.root, site.expr)
        self.visible = self._visible()
        self.parameters: dict[str, Parameter] = {}
        self.helpers: dict[str, str] = {}  # the `let` bindings that the code needs, each in full
        self.inputs: set[str] = set()
        self.named: list[str] = []  # each variable that was written
        in_use = {each.name for each in source.variables if each.binder is None}
        self._taken = {*self.visible, *in_use, *reserved, *GLOBALS}
        self._new: set[str] = set()  # the names that `free_name` has given out

    def free_name(self, wanted: str) -> str:
        """Choose a name for something new, which hides nothing that the file uses."""
        wanted = wanted if is_identifier(wanted) else f"template-{slug(wanted)}"
        longer = f"{wanted}-{slug(self.sides.template.name)}"
        numbered = (f"{longer}-{number}" for number in count(2))
        names = itertools.chain([wanted, longer], numbered)
        in_the_way = self._taken | {each.name for each in self._ways}
        name = next(x for x in names if x not in in_the_way and is_identifier(x))
        self._taken.add(name)
        self._new.add(name)
        return name

    def use(self, name: str, *path: str) -> str:
        """Write a variable, and what is selected from it."""
        self.named.append(name)
        return name + self.suffix(path)

    def suffix(self, path: Sequence[str]) -> str:
        return "".join(
            "." + (self._system_key() if x == SYSTEM else attribute_name(x)) for x in path
        )

    def system(self) -> str:
        """Write the system that the code runs on."""
        for name, thunk in self.visible.items():
            if isinstance(value := self._linker.force(thunk), str) and is_system(value):
                return self.use(name)
        for name, thunk, function in self._offers():
            if name == "system" and is_system(self._linker.text(thunk)):
                return self._take(name, Parameter(function))
        if way := self._best(lambda x: x.symbol.root == PACKAGES and len(x.symbol.path) == 1):
            return self._follow(way, _SYSTEM_OF_PACKAGES)
        if fixed := self._system_around() or only_system_of(self._linker):
            return quoted([fixed], [])
        raise OutOfReachError("the project's code has no name for its system")

    def _system_around(self) -> str | None:
        """The system that the place lies under, as in `devShells.x86_64-linux = ...`."""
        inside = {*self.around, self.site.expr}
        entries = (x for each in self.around if type(each) is SetLit for x in each.fields.values())
        names = (each.name for each in entries if each.value in inside)
        return next((each for each in names if isinstance(each, str) and is_system(each)), None)

    def opens(self, symbol: Symbol) -> bool:
        """Whether the innermost `with` around the place is of this set."""
        return self.opened()[:1] == [symbol]

    def packages(self, wanted: Symbol) -> Symbol | None:
        """The project's own package set that would be written for this one, with its settings."""
        ways = (each.symbol for each in self._ways if each.symbol == wanted)
        opened = (x for x in self.opened() if type(x) is Symbol and x == wanted)
        return next(itertools.chain(ways, opened), None)

    def is_roundabout(self, packages: Symbol) -> bool:
        """Whether the way to a package set is longer than one name, as `pkgsFor.${system}` is."""
        ways = [each for each in self._ways if each.symbol == packages]
        is_direct = packages in self.opened() or any(not each.path for each in ways)
        return not is_direct and (bool(ways) or self.has_inputs())

    def package_sets(self, wanted: Symbol) -> Iterator[tuple[str, PackageSettings]]:
        """Yield each variable that is a package set of this input, with its settings."""
        for way in self._ways:
            if way.symbol == wanted and way.symbol.settings and not (way.path or way.parameter):
                yield way.name, way.symbol.settings

    def write(self, symbol: Symbol) -> str:
        """Write a symbol of the project, by the shortest way that the place has or can get."""
        if symbol.root in (INPUTS, PACKAGES) and symbol.path:
            self.inputs.add(symbol.path[0])
        if symbol.root == BUILTINS:
            is_global = symbol.path[:1] and symbol.path[0] in GLOBALS - self.visible.keys()
            return self.use(*symbol.path) if is_global else self.use(BUILTINS, *symbol.path)
        if bare := self._through_with(symbol):
            return bare
        if way := self._best(lambda each: symbol.after(each.symbol) is not None, symbol):
            return self._follow(way, symbol.after(way.symbol) or ())
        if code := self._indirectly(symbol):
            return code
        return self._passed_in(symbol)

    def _visible(self) -> dict[str, Thunk]:
        """The names in scope, innermost first."""
        visible: dict[str, Thunk] = {}
        for node in reversed(self.around):
            for binder in binders_of(node):
                if thunk := self.site.environment.get(binder.symbol):
                    visible.setdefault(binder.name, thunk)
        return visible

    def opened(self) -> list[object]:
        withs = (x for x in reversed(self.around) if type(x) is With and not x.scope.names)
        inside = (x for x in withs if x.body.start <= self.site.expr.start)
        return [self._linker.evaluate(x.environment, self.site.environment) for x in inside]

    def _callers(self) -> Iterator[tuple[Expr, object]]:
        """Each function around the place that can take more names, with what it is passed."""
        for node in reversed([*self.around, self.site.expr]):
            if type(node) is Lambda and (given := self.site.environment.get(node.whole.symbol)):
                if node.formals is not None or not node.whole.uses:
                    yield node, self._linker.force(given)
            elif node in self._linker.bare_modules and node is not self.site.expr:
                yield node, self._linker.bare_modules[node]
        if (
            root := self.site.expr.source.root
        ) is self.site.expr and root in self._linker.bare_modules:
            yield root, self._linker.bare_modules[root]

    def _offers(self) -> Iterator[tuple[str, Thunk, Expr]]:
        """Yield each name that a function around the place is passed and could take."""
        calls = (each for each in self.around if type(each) is Apply)
        callbacks = {strip_parens(x) for each in calls for x in each.arguments}
        for function, arguments in self._callers():
            offered: Mapping[str, Thunk | None] = {}
            if type(arguments) is Arguments:
                offered = {name: arguments.lookup(name) for name in arguments.offered}
            elif type(arguments) is Attrs and function in callbacks:  # which have one caller
                offered = arguments
            elif arguments == Symbol(INPUTS):
                offered = {SELF: Thunk(value=Symbol(SELF))}
            for name, thunk in offered.items():
                is_free = name not in self._taken or name in self.parameters
                if thunk and is_free and is_identifier(name):
                    yield name, thunk, function

    @cached_property
    def _ways(self) -> list[_Way]:
        """All ways to a symbol: by the names in scope, and then by those that a caller offers."""
        ways = [x for name, thunk in self.visible.items() for x in self._ways_by(name, thunk)]
        for name, thunk, function in self._offers():
            ways += [x._replace(parameter=Parameter(function)) for x in self._ways_by(name, thunk)]
        return sorted(ways, key=lambda each: (each.parameter is not None, each.name != PACKAGES))

    def _ways_by(self, name: str, thunk: Thunk) -> Iterator[_Way]:
        linker, value = self._linker, self._linker.force(thunk)
        if type(value) is Symbol:
            yield _Way(name, (), value)
        elif isinstance(value, dict) and value and all(map(is_system, value)):
            if type(entry := linker.force(next(iter(value.values())))) is Symbol:
                yield _Way(name, (SYSTEM,), entry)
        elif value is linker.per_system_options:
            yield from (
                _Way(name, (x,), Symbol(SELF, (x, SYSTEM)))
                for x in PER_SYSTEM
                if name != "config" or "self'" not in self.visible
            )
            for use in (each for each in linker.tools if each.call is None and name == "config"):
                tool, result = use.tool, Symbol(use.tool.title)
                yield _Way(name, tool.option, result.then("config"))
                for key, (option, *older) in tool.exposed.items():
                    yield _Way(name, option, result.then(key))
                    yield from (_Way(name, each, result.then(each[-1])) for each in older)
                if tool.result:
                    yield _Way(name, (*tool.option, tool.result), result)

    def _names_its_inputs(self) -> Expr | None:
        """The flake's `outputs`, if the place is in that and it has its inputs as arguments."""
        for function, arguments in self._callers():
            if arguments == Symbol(INPUTS) and type(function) is Lambda:
                is_by_name = function.formals is not None and not function.whole.name
                return function if is_by_name else None
        return None

    def _best(self, fits: Callable[[_Way], bool], symbol: Symbol | None = None) -> _Way | None:
        def cost(way: _Way) -> int:
            rest = len(symbol.path) - len(way.symbol.path) if symbol else 0
            return len(way.path) + rest + 2 * bool(way.parameter)

        ways = (x for x in self._ways if fits(x) and (symbol or SYSTEM not in x.path))
        best = min(ways, key=cost, default=None)
        is_package = symbol and symbol.root == PACKAGES and symbol.path[1:]
        if symbol and is_package and (best is None or best.parameter):
            return self._as_an_argument(symbol) or best
        return best

    def _as_an_argument(self, package: Symbol) -> _Way | None:
        """Take a package as an argument, if `callPackage` calls the function around the place."""
        name, start = package.path[1], replace(package, path=package.path[:2])
        for function, arguments in self._callers():
            if type(arguments) is not Arguments or arguments.packages is None:
                continue
            given = self._linker.set_at(arguments.given) or NO_ENTRIES
            is_free = name in self.parameters or name not in {*self._taken, *given}
            if package.after(arguments.packages) and is_free and is_identifier(name):
                return _Way(name, (), start, Parameter(function))
        return None

    def _follow(self, way: _Way, rest: Sequence[str]) -> str:
        if way.parameter:
            self._take(way.name, way.parameter)
        return self.use(way.name, *way.path, *rest)

    def _take(self, name: str, parameter: Parameter) -> str:
        self.parameters[name] = parameter
        self._taken.add(name)
        return self.use(name)

    def _through_with(self, symbol: Symbol) -> str | None:
        """Write a package by its bare name, where the innermost `with` has it."""
        name = symbol.path[1] if symbol.root == PACKAGES and symbol.path[1:] else ""
        if not is_identifier(name) or name in {*self.visible, *self._new, *GLOBALS}:
            return None
        for opened in self.opened()[:1]:
            entry = self._linker.selected(Thunk(value=opened), name)
            if entry and self._linker.force(entry) == replace(symbol, path=symbol.path[:2]):
                self._taken.add(name)
                return self.use(*symbol.path[1:])
        return None

    def _indirectly(self, symbol: Symbol) -> str | None:
        """Write a symbol by way of another."""
        root, path = symbol.root, symbol.path
        if root == LIB:
            return (
                self.write(Symbol(PACKAGES, (self.sides.project.nixpkgs, LIB, *path)))
                if self._has_packages()
                else self.write(Symbol(INPUTS, (self.sides.project.nixpkgs, LIB, *path)))
            )
        if root == PACKAGES and self.has_inputs():
            return self.write(Symbol(INPUTS, (path[0], "legacyPackages", SYSTEM, *path[1:])))
        if root == INPUTS and path and (function := self._names_its_inputs()):
            is_free = path[0] in self.parameters or path[0] not in self._taken
            if is_free and is_identifier(path[0]):
                return self._take(path[0], Parameter(function)) + self.suffix(path[1:])
        if root == INPUTS and (way := self._best(lambda each: each.symbol == Symbol(SELF))):
            own = self._follow(way, (INPUTS, *path))
            return own if path else f"({own} // {{ self = {way.name}; }})"
        if root == SELF and (way := self._best(lambda each: each.symbol == Symbol(INPUTS))):
            return self._follow(way, (SELF, *path))
        tool = next((each for each in TOOLS if each.title == root), None)
        return self._through_an_output(tool, symbol) if tool else None

    def _has_packages(self) -> bool:
        wanted = Symbol(PACKAGES, (self.sides.project.nixpkgs,))
        return any(x.symbol == wanted and not x.path for x in self._ways) or not self.has_inputs()

    def has_inputs(self) -> bool:
        has_a_way = any(
            (x.symbol.root == INPUTS and not x.symbol.path[1:]) or x.symbol == Symbol(SELF)
            for x in self._ways
        )
        return has_a_way or self._names_its_inputs() is not None

    def _through_an_output(self, tool: Tool, symbol: Symbol) -> str | None:
        """Write a tool's value by way of the formatter or the check that it is."""
        if tool not in self.sides.set_up and not has_tool(self._linker, tool):
            raise ToolMissingError(tool)
        checks = self._linker.set_at(self.sides.own_output("checks", SYSTEM)) or NO_ENTRIES
        for path in [("formatter", SYSTEM), *(("checks", SYSTEM, name) for name in checks)]:
            value = self._linker.value(self.sides.own_output(*path))
            rest = symbol.after(value) if type(value) is Symbol else None
            if rest is not None and self.has_inputs():
                return self.write(Symbol(SELF, (*path, *rest)))
        return None

    def from_the_caller(self, wanted: str, default: str) -> str:
        """Give the file an optional parameter, for the flake to pass."""
        root, caller = self._file_and_caller(f"`{wanted}`")
        return self._take(self.free_name(wanted), Parameter(root, caller, default=default))

    def _passed_in(self, symbol: Symbol) -> str:
        """Have the file's caller pass a value that the file has no way to."""
        root, caller = self._file_and_caller(f"`{dotted((symbol.root, *symbol.path))}`")
        if symbol.root in (INPUTS, PACKAGES, SELF):
            start = replace(symbol, path=() if symbol.root == SELF else symbol.path[:1])
            wanted = start.path[0] if symbol.root == INPUTS and start.path else symbol.root
            default = None
        else:
            start, last = symbol, (symbol.root, *symbol.path)[-1]
            wanted, default = _PASSED_ON.get(last, (last, None))
        if not (all(each.default for each in root.formals or ()) or self._is_imported_twice()):
            default = None
        elif default is None:
            raise OtherCallersError(f"{excerpt(root.source.path)} has other callers")
        known = (name for name, each in self.parameters.items() if each.symbol == start)
        name = next(known, None) or self.free_name(wanted)
        parameter = Parameter(root, caller, start, default)
        return self._take(name, parameter) + self.suffix(symbol.after(start) or ())

    def _file_and_caller(self, needed: str) -> tuple[Lambda, Site]:
        """The function that the place's file is, and the argument that it is called with."""
        source = self.site.expr.source
        if type(root := source.root) is Lambda and root.formals is not None:
            given = self.site.environment.get(root.whole.symbol)
            passed = self._linker.value(given)
            given = passed.given if type(passed) is Arguments else given
            if given and given.expr and self._linker.set_at(given) is not None:
                return root, self._linker.inside(Site(given.expr, given.environment))
        raise OutOfReachError(f"{excerpt(source.path)} has no way to {needed}")

    def _is_imported_twice(self) -> bool:
        project, path = self.sides.project, self.site.expr.source.path
        files = project.reached_from([FLAKE, "default.nix", "shell.nix"])
        return sum(x.target == path for each in files for x in project.references(each)) > 1

    def _system_key(self) -> str:
        system = self.system()
        return system.strip('"') if system.startswith('"') else f"${{{system}}}"


def only_system_of(linker: Linker) -> str | None:
    """The system of a flake that has no loop, and writes all its outputs under that one name."""
    outputs = (linker.set_at(linker.own_outputs) or NO_ENTRIES).values()
    by_system = (x for each in outputs for x in (linker.set_at(each) or NO_ENTRIES).items())
    written = {
        each.written.name if type(each) is Entry and each.written else None
        for name, each in by_system
        if is_system(name)
    }
    only = written.pop() if len(written) == 1 else None
    return only if isinstance(only, str) else None


def has_tool(linker: Linker, tool: Tool) -> bool:
    """Whether the flake sets the tool up for its formatter, its checks or its shells."""
    outputs = linker.own_outputs
    linker.value(linker.thunk_at(outputs, "formatter", SYSTEM))
    for check in (linker.set_at(outputs, "checks", SYSTEM) or NO_ENTRIES).values():
        linker.value(check)
    return any(each.tool is tool for each in linker.tools)


def slug(name: str) -> str:
    """Make a template's name fit for a file's name or a variable's."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40] or "template"

"""Writes a value such as a package, an input or the system, as one spot of the project can name it.

That spot is the *place*, and such a value, which means the same in any flake, is a *symbol*. The
package `go` is written as the first of these that is possible there:

    go                                           under `with pkgs;`
    pkgs.go                                      by a *route*: a variable that is or can be in scope
    inputs.nixpkgs.legacyPackages.${system}.go   by way of another symbol
    pkgs.go                                      by a new argument, which the file's caller passes

Nothing is edited here. A `Place` notes the arguments and inputs that the edit then has to add. What
cannot be written raises `OutOfReachError`.

Words:

- A `Symbol` has a `root` and a `path`. `pkgs.go` is `Symbol(PACKAGES, ("nixpkgs", "go"))`: under
  `PACKAGES` and `INPUTS`, the path starts with an input's name. Other roots are `SELF`, `LIB`,
  `BUILTINS`, `OPTIONS` (the `config` of flake-parts), and the title of a *tool*, which is treefmt
  or git-hooks.nix. In a path, `SYSTEM` stands for `${system}`. `a.after(b)` gives the names that
  lead from `b` to `a`, or None if there are none.
- A `Route` says that the variable `name`, followed by `path`, gives `symbol`. It has a `parameter`
  if that variable must first be added to a function's arguments.
- A `Parameter` is such a new argument: of which `function`, and, if that is a whole file, which
  `caller` is to pass which `symbol`, and with what `default`.
- The base class, `Surroundings`, finds what the place can see: `visible` (the variables in scope),
  `routes`, `opened()` (the set of each `with` around it), and `offers` (the arguments that a
  function around it is passed, but does not take yet).
- `draft` holds the project and the template. `_linker` evaluates the project without Nix.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import (
    BUILTINS,
    INPUTS,
    LIB,
    NO_ENTRIES,
    PACKAGES,
    SELF,
    SYSTEM,
    Arguments,
    Site,
    Symbol,
    Thunk,
)
from resolvers.common.patterns import dotted
from resolvers.common.text import excerpt
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_parts import READABLE_OPTIONS
from resolvers.libraries.tool import Tool
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.surroundings import Parameter, Route, Surroundings
from resolvers.project.folders import numbered, slug
from resolvers.project.linking.values import OPTIONS, OutOfReachError
from resolvers.syntax.printer.quoting import attribute_name, quoted
from resolvers.syntax.scope import GLOBALS, is_identifier
from resolvers.syntax.tree import Lambda

_SYSTEM_OF_PACKAGES = ("stdenv", "hostPlatform", "system")
# When a route is chosen, adding an argument to a function counts as so many names in the path.
_COST_OF_A_NEW_ARGUMENT = 2
# The values of tools that a file can do without. The last name of each maps to the name of the
# argument that passes it, and to that argument's default, as in `{ treefmt ? null }:`.
_PASSED_ON = {
    "wrapper": ("treefmt", "null"),
    **dict.fromkeys(("shellHook", "installationScript"), ("shellHook", '""')),
}


class OtherCallersError(OutOfReachError):
    """The file would need a new argument, and one of its callers has no way to pass that."""


class Place(Surroundings):
    """Writes symbols as the code at one site can name them, and notes what that takes."""

    def __init__(self, draft: Draft, site: Site, has_a_system: bool = True) -> None:
        super().__init__(draft, site)
        self.has_a_system = has_a_system  # whether the place is in an output for one system
        self.parameters: dict[str, Parameter] = {}  # the arguments to add to functions
        self.helpers: dict[str, str] = {}  # the `let` bindings that the code needs, each in full
        self.inputs: set[str] = set()  # the inputs that the flake must have
        self.paths: set[str] = set()  # the template's files that the code refers to
        self.reads_foreign_options = False  # whether it reads an option of an unknown module
        self.bare_names: set[str] = set()  # the names that the code leaves to a `with`
        # The names that the copied code itself binds around the part that is being written.
        self.local: set[str] = set()
        self.named: list[str] = []  # each variable that has been written, in order
        self.taken = set(self.in_use)  # the names that nothing new may get
        self._new: set[str] = set()  # the names that `free_name` has given out

    def is_captured(self, start: int) -> bool:
        """Whether the copied code binds the name of a variable in `named[start:]`.

        A `pkgs.go` that is written inside the template's own `pkgs: ...` would mean the wrong
        `pkgs`.
        """
        return not self.local.isdisjoint(self.named[start:])

    def free_name(self, wanted: str) -> str:
        """Choose and reserve a name for something new, which hides nothing that the file uses.

        If `src` is taken, the template's name is added, as in `src-go`, and then a number.
        """
        wanted = wanted if is_identifier(wanted) else f"template-{slug(wanted)}"
        names = chain([wanted], numbered(f"{wanted}-{slug(self.draft.template.name)}"))
        in_the_way = self.taken | {name for name, _, _ in self.offers}
        name = next(name for name in names if name not in in_the_way and is_identifier(name))
        self.taken.add(name)
        self._new.add(name)
        return name

    def use(self, name: str, *path: str) -> str:
        """Write a variable and what is selected from it, and note the variable in `named`."""
        self.named.append(name)
        return name + self.suffix(path)

    def suffix(self, path: Sequence[str]) -> str:
        """Write the `.a.b` of a selection, with `SYSTEM` as the place spells its system."""
        keys = (self._system_key() if name == SYSTEM else attribute_name(name) for name in path)
        return "".join(f".{key}" for key in keys)

    def system(self) -> str:
        """Write the system that the code runs on.

        This is the first that is possible of: a variable in scope, a new argument `system`,
        `pkgs.stdenv.hostPlatform.system`, and the string that the flake spells out.
        """
        if name := self.name_of_the_system():
            return self.use(name)
        for name, thunk, function in self.offers:
            if name == "system" and is_system(self._linker.text(thunk)):
                return self._take(name, Parameter(function))
        if route := self._best(lambda start: start.root == PACKAGES and len(start.path) == 1):
            return self._follow(route, _SYSTEM_OF_PACKAGES)
        if fixed := self.fixed_system():
            return quoted([fixed], [])
        raise OutOfReachError("the project's code has no name for its system")

    def write(self, symbol: Symbol) -> str:
        """Write a symbol, which has the project's names for inputs, as briefly as the place can."""
        if symbol.root in (INPUTS, PACKAGES) and symbol.path:
            self.inputs.add(symbol.path[0])
        if symbol.root == OPTIONS:
            if not self._linker.modules:
                raise OutOfReachError("the template reads an option of a module of flake-parts")
            # The option may belong to a module that cannot be read. Note that, for a later check.
            self.reads_foreign_options |= symbol.path[0] not in READABLE_OPTIONS
        if symbol.root == BUILTINS:
            # Nix has some, such as `toString`, without `builtins.`, unless a variable hides them.
            is_global = symbol.path[:1] and symbol.path[0] in GLOBALS - self.visible.keys()
            return self.use(*symbol.path) if is_global else self.use(BUILTINS, *symbol.path)
        if bare := self._through_with(symbol):
            return bare
        route = self._best(lambda start: symbol.after(start) is not None, symbol)
        # `inputs.self` is a smaller edit than making a function of a module that is a plain set.
        wraps_a_module = route and route.parameter and type(route.parameter.function) is not Lambda
        has_inputs = any(own.symbol == Symbol(INPUTS) and not own.parameter for own in self.routes)
        if route and not (wraps_a_module and symbol.root == SELF and has_inputs):
            return self._follow(route, symbol.after(route.symbol) or ())
        return self._indirectly(symbol) or self._passed_in(symbol)

    def _best(self, fits: Callable[[Symbol], bool], symbol: Symbol | None = None) -> Route | None:
        """Choose the shortest route whose own symbol `fits`. None if there is none.

        `symbol` is the value that is wanted in the end, so the names from the route to it count
        too. Without `symbol`, the route is to give the system, and so must not need the system
        itself.
        """

        def cost(route: Route) -> int:
            rest = len(symbol.path) - len(route.symbol.path) if symbol else 0
            return len(route.path) + rest + (_COST_OF_A_NEW_ARGUMENT if route.parameter else 0)

        def is_usable(route: Route) -> bool:
            is_free = not (route.parameter and self._is_spoken_for(route.name))
            return is_free and fits(route.symbol) and bool(symbol or SYSTEM not in route.path)

        best = min(filter(is_usable, self.routes), key=cost, default=None)
        # In a file for `callPackage`, a new argument `go` is more usual than a new `pkgs`.
        is_package = symbol and symbol.root == PACKAGES and symbol.path[1:]
        if symbol and is_package and (best is None or best.parameter):
            return self._as_an_argument(symbol) or best
        return best

    def _is_spoken_for(self, name: str) -> bool:
        """Whether a new argument cannot have this name, since something else has it."""
        return name in self.taken and name not in self.parameters

    def _as_an_argument(self, package: Symbol) -> Route | None:
        """Find a route to a package as a new argument, as in `{ mkShell, go }:`.

        There is one if `callPackage` calls a function around the place, from the package's own set,
        and the call does not pass that name itself.
        """
        name, start = package.path[1], replace(package, path=package.path[:2])
        for function, arguments in self.callers():
            # `Arguments` is what `callPackage` or a module system passes. Only the former has
            # `packages`.
            if type(arguments) is not Arguments or arguments.packages is None:
                continue
            given = self._linker.set_at(arguments.given) or NO_ENTRIES
            is_free = not self._is_spoken_for(name) and name not in given
            if package.after(arguments.packages) and is_free and is_identifier(name):
                return Route(name, (), start, Parameter(function))
        return None

    def _follow(self, route: Route, rest: Sequence[str]) -> str:
        """Write a route and the `rest` of the path, and note the argument that it needs."""
        if route.parameter:
            self._take(route.name, route.parameter)
        return self.use(route.name, *route.path, *rest)

    def _take(self, name: str, parameter: Parameter) -> str:
        """Note a new argument of a function, and write its name."""
        self.parameters[name] = parameter
        self.taken.add(name)
        return self.use(name)

    def _through_with(self, symbol: Symbol) -> str | None:
        """Write a package by its bare name, where the innermost `with` has it."""
        name = symbol.path[1] if symbol.root == PACKAGES and symbol.path[1:] else ""
        # A variable of this name, old or new, would overrule the `with`.
        if not is_identifier(name) or name in {*self.visible, *self._new, *GLOBALS}:
            return None
        for opened in self.opened()[:1]:
            entry = self._linker.selected(Thunk(value=opened), name)
            if entry and self._linker.force(entry) == replace(symbol, path=symbol.path[:2]):
                self.taken.add(name)
                return self.use(*symbol.path[1:])
        return None

    def _indirectly(self, symbol: Symbol) -> str | None:
        """Write a symbol by way of another, such as `lib` as `pkgs.lib`. None if there is none."""
        root, path = symbol.root, symbol.path
        if root == LIB:
            # `pkgs.lib`, or `nixpkgs.lib` if no plain variable holds the package set.
            packages = Symbol(PACKAGES, (self.draft.project.nixpkgs,))
            start = replace(packages, root=INPUTS) if self.is_roundabout(packages) else packages
            return self.write(start.then(LIB, *path))
        if root == PACKAGES and self.has_inputs():
            return self.write(Symbol(INPUTS, (path[0], "legacyPackages", SYSTEM, *path[1:])))
        # An input becomes a new argument of `outputs = { self, nixpkgs }:`.
        function = self.names_its_inputs() if root == INPUTS and path else None
        if function and is_identifier(path[0]) and not self._is_spoken_for(path[0]):
            return self._take(path[0], Parameter(function)) + self.suffix(path[1:])
        # `self.inputs.crane`. The set of all inputs has `self` too, which `self.inputs` lacks.
        if root == INPUTS and (route := self._best(lambda start: start == Symbol(SELF))):
            through_self = self._follow(route, (INPUTS, *path))
            return through_self if path else f"({through_self} // {{ self = {route.name}; }})"
        # `inputs.self`.
        if root == SELF and (route := self._best(lambda start: start == Symbol(INPUTS))):
            return self._follow(route, (SELF, *path))
        tool = next((tool for tool in TOOLS if tool.title == root), None)
        return self._through_an_output(tool, symbol) if tool else None

    def _through_an_output(self, tool: Tool, symbol: Symbol) -> str | None:
        """Write a value of treefmt or git hooks by way of an output: `self.formatter.${system}`.

        The project's formatter and checks are searched for one that the symbol can be selected
        from.
        """
        if not self.draft.has_tool(tool):
            return None
        checks = self.draft.own_entries("checks", SYSTEM)
        # A tool is set up by a call of its function, or by its flake-parts module. Only a call's
        # check has attributes such as `shellHook`, so nothing is selected from a module's.
        is_called = all(use.is_called for use in self._linker.uses_of(tool))
        for path in [("formatter", SYSTEM), *(("checks", SYSTEM, name) for name in checks)]:
            value = self._linker.value(self.draft.own_output(*path))
            rest = symbol.after(value) if type(value) is Symbol else None
            if rest is not None and self.has_inputs() and (is_called or not rest):
                return self.write(Symbol(SELF, (*path, *rest)))
        return None

    def from_the_caller(self, wanted: str, default: str) -> str:
        """Give the file an optional argument for the flake to pass, and return its name."""
        root, caller = self._caller_for(f"`{wanted}`")
        return self._take(self.free_name(wanted), Parameter(root, caller, default=default))

    def _passed_in(self, symbol: Symbol) -> str:
        """Write a symbol that the file cannot name as a new argument, for its caller to pass.

        For `inputs.crane.lib`, the file gains the argument `crane`, and this gives `crane.lib`.
        """
        shown = symbol.path[1:] if symbol.root == PACKAGES else symbol.path  # less its input's name
        root, caller = self._caller_for(f"`{dotted((symbol.root, *shown))}`")
        # Choose the symbol that the caller passes, and a name and a default for the argument.
        if symbol.root in (INPUTS, PACKAGES, SELF):
            # A whole input, package set or `self` is passed, so that later uses can share it.
            passed = replace(symbol, path=() if symbol.root == SELF else symbol.path[:1])
            wanted = passed.path[0] if symbol.root == INPUTS and passed.path else symbol.root
            default = None
        else:
            # The value itself is passed. It is named by its last name, or else after its tool.
            names = (tool.binding_name for tool in TOOLS if tool.title == symbol.root)
            passed, last = symbol, (next(names, symbol.root), *symbol.path)[-1]
            wanted, default = _PASSED_ON.get(last, (last, None))
        # Another caller, such as `nix-shell`, would not pass the argument, and so needs a default.
        if not self.has_other_callers(root):
            default = None
        elif default is None:
            raise OtherCallersError(f"{excerpt(root.source.path)} has other callers")
        known = (name for name, parameter in self.parameters.items() if parameter.symbol == passed)
        name = next(known, None) or self.free_name(wanted)
        parameter = Parameter(root, caller, passed, default)
        return self._take(name, parameter) + self.suffix(symbol.after(passed) or ())

    def _caller_for(self, needed: str) -> tuple[Lambda, Site]:
        """Give the function that the place's file consists of, and the set that it is called with.

        If there is no such call, this refuses, with `needed` in the message.
        """
        if self.file_and_caller is None:
            raise OutOfReachError(
                f"{excerpt(self.site.expr.source.path)} cannot be passed {needed}"
            )
        return self.file_and_caller

    def _system_key(self) -> str:
        """Write the system as the name of an attribute: `${system}` or `x86_64-linux`."""
        system = self.system()
        return system.strip('"') if system.startswith('"') else f"${{{system}}}"

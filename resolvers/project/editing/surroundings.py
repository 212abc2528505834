"""Finds what the code at one spot of a project's file can refer to, and by which names.

That spot is the *place*, given as a *site*: an expression with the variables that it can see. A
*symbol* is a value that means the same in any flake, such as `pkgs.go` or an input. A *route* is
how the place can name one. In

    perSystem = { pkgs, ... }: { packages.default = HERE; };

`pkgs` is a route to the package set. So is `self'` to the flake's own outputs, once it is added to
the arguments: flake-parts *offers* it, though the function does not take it yet.

Words:

- `draft` holds the project and the template. The *linker* evaluates the project without Nix. A
  `Thunk` is a value that `linker.force` computes on demand.
- A `Symbol` has a root and a path. `Symbol(INPUTS)` is the set of all inputs, `Symbol(SELF)` is the
  flake, and `Symbol(PACKAGES, ("nixpkgs",))` is the package set of that input. In a path, `SYSTEM`
  stands for `${system}`.
- `Attrs` is an evaluated set. `Arguments` is what `callPackage` or a module system passes: a set
  that has whatever the function asks for.
- A *binder* is the definition of a variable, and its `symbol` is its key in a site's `environment`.
  The binder `whole` of a function stands for all of its argument, as the `args` of `args@{ a }:`
  does. The function's `formals` are the names in the braces.
- A *bare module* is a module that is a plain set, and can be made a function to take arguments.
- A *loop* runs code for each system, as `eachDefaultSystem` does. A value is *fixed* if it is for a
  system that the file spells out, such as "x86_64-linux".
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import (
    INPUTS,
    PACKAGES,
    SELF,
    SYSTEM,
    Arguments,
    Attrs,
    PackageSettings,
    Site,
    Symbol,
    Thunk,
    Value,
    is_fixed,
)
from resolvers.common.patterns import Path
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.project.editing.draft import Draft
from resolvers.project.folders import FLAKE
from resolvers.project.linking.models import fixed_systems_of
from resolvers.project.linking.values import OPTIONS, OutOfReachError, is_for_a_system
from resolvers.syntax.scope import GLOBALS, is_identifier
from resolvers.syntax.tree import Apply, Expr, Lambda, SetLit, With, strip_parens
from resolvers.syntax.walk import ancestors, binders_of


class Parameter(NamedTuple):
    """An argument that has to be added to a function around the place."""

    # The function that gains the argument, or a bare module.
    function: Expr
    # The `{ inherit pkgs; }` of `import ./shell.nix { inherit pkgs; }`, if that has to pass it.
    caller: Site | None = None
    # The value that the caller is to pass, if that is a symbol, such as `self`.
    symbol: Symbol | None = None
    # The Nix after the `?`, such as `[ ]`, if the argument is optional.
    default: str | None = None


class Route(NamedTuple):
    """A way to name a symbol: a variable and a path from it, such as `pkgsFor.${system}`.

    It has a `parameter` if that variable must first be added to a function's arguments.
    """

    name: str
    path: Path
    symbol: Symbol
    parameter: Parameter | None = None


class Surroundings:
    """What the code at one site of the project can see.

    `around` has the expressions that enclose it, outermost first, and `visible` the variables in
    scope, innermost first. A new variable must not have a name that is `in_use`.
    """

    def __init__(self, draft: Draft, site: Site) -> None:
        self.draft, self.site, self._linker = draft, site, draft.own
        source = site.expr.source
        # Only the project's own files can be edited.
        if source.root is None or draft.project.source(source.path) is not source:
            raise OutOfReachError("a value comes from a library")
        self.around = ancestors(source.root, site.expr)
        self.visible: dict[str, Thunk] = {}
        for binder in (bound for node in reversed(self.around) for bound in binders_of(node)):
            if thunk := site.environment.get(binder.symbol):
                self.visible.setdefault(binder.name, thunk)
        unbound = (variable.name for variable in source.variables if variable.binder is None)
        # True while the value of a new `let` binding is written. That binding may stand outside the
        # `with`s around the place, so its code must not rely on them.
        self.is_for_a_helper = False
        self.in_use = {*self.visible, *unbound, *GLOBALS}

    def opened(self) -> list[Value]:
        """The set of each `with` around the place, innermost first."""
        around = [] if self.is_for_a_helper else reversed(self.around)
        # Skip a `with rec { ... };`, whose names count as variables, and a `with` that has the
        # place in its set and not in its body. The `environment` of a `with` is its set.
        withs = (node for node in around if type(node) is With and not node.scope.names)
        sets = (node.environment for node in withs if node.body.start <= self.site.expr.start)
        return [self._linker.evaluate(opened, self.site.environment) for opened in sets]

    def opens(self, symbol: Symbol) -> bool:
        """Whether the innermost `with` around the place is of this set."""
        return self.opened()[:1] == [symbol]

    def callers(self) -> Iterator[tuple[Expr, Value]]:
        """Yield each function around the place that can take more arguments, innermost first.

        With each goes the value that it is called with. A bare module counts as a function.
        """
        here, bare_modules = self.site.expr, self._linker.bare_modules
        for node in reversed([*self.around, here]):
            if type(node) is Lambda and (given := self.site.environment.get(node.whole.symbol)):
                # `{ a }:` can gain a name. So can `_:`, which becomes `{ name, ... }:`.
                if node.formals is not None or not node.whole.uses:
                    yield node, self._linker.force(given)
            # The place itself counts only if it is the whole file.
            elif node in bare_modules and (node is not here or node is here.source.root):
                yield node, bare_modules[node]

    @cached_property
    def offers(self) -> list[tuple[str, Thunk, Expr]]:
        """List each argument that a function around the place is passed, but does not take yet.

        Each is given as its name, its value, and that function. A name that is in use is left out.
        """
        calls = (node for node in self.around if type(node) is Apply)
        callbacks = {strip_parens(argument) for call in calls for argument in call.arguments}
        offers = []
        for function, arguments in self.callers():
            offered: Mapping[str, Thunk | None] = {}
            if type(arguments) is Arguments:
                offered = {name: arguments.lookup(name) for name in arguments.offered}
            elif type(arguments) is Attrs and function in callbacks:
                # A function that is written as an argument of a call has no second caller, which
                # might pass less.
                offered = arguments
            elif arguments == Symbol(INPUTS):  # the function is the flake's `outputs`
                offered = {SELF: Thunk(value=Symbol(SELF))}
            free = (name for name in offered if name not in self.in_use and is_identifier(name))
            offers += [(name, thunk, function) for name in free if (thunk := offered[name])]
        return offers

    @cached_property
    def routes(self) -> list[Route]:
        """List all routes: those by variables in scope, and then those that need a new argument."""
        starts = [(name, thunk, None) for name, thunk in self.visible.items()]
        routes = [
            route._replace(parameter=Parameter(function) if function else None)
            for name, thunk, function in (*starts, *self.offers)
            for route in self._routes_by(name, thunk)
            if route.path or self._holds_here(route.symbol)
        ]
        # Of two equally short routes the first is used, so a variable named `pkgs` goes first.
        return sorted(routes, key=lambda route: (bool(route.parameter), route.name != PACKAGES))

    def _routes_by(self, name: str, thunk: Thunk) -> Iterator[Route]:
        """Yield the routes that start at one variable, such as `config.treefmt` from `config`."""
        linker, value = self._linker, self._linker.force(thunk)
        if type(value) is Symbol:
            yield Route(name, (), value)
        elif isinstance(value, dict) and value and all(map(is_system, value)):
            # A set with an entry for each system: `pkgsFor.${system}`.
            if type(entry := linker.force(next(iter(value.values())))) is Symbol:
                yield Route(name, (SYSTEM,), entry)
        elif type(value) is Attrs and linker.blueprint and SELF in value:
            # The library Blueprint passes `perSystem`, whose `self` has the flake's own packages.
            if type(entry := linker.force(value[SELF])) is Symbol:
                yield Route(name, (SELF,), entry)
        elif value is linker.per_system_options:
            yield from self._routes_by_options(name)

    def _routes_by_options(self, name: str) -> Iterator[Route]:
        """Yield the routes that start at `config` or `self'`, in flake-parts' `perSystem`."""
        if name == "config":
            yield Route(name, (), Symbol(OPTIONS))
        # Both lead to the flake's outputs, as `self'.packages` does. `self'` is preferred.
        if name != "config" or "self'" not in self.visible:
            for output in PER_SYSTEM:
                yield Route(name, (output,), Symbol(SELF, (output, SYSTEM)))
        if name != "config":
            return
        # The symbols of treefmt and git-hooks.nix are paths from what a call of that tool returns.
        # A project that imports the tool's module has no call, but has the same values as options.
        for tool in (setup.tool for setup in self._linker.tools if not setup.is_called):
            result = Symbol(tool.title)
            # The tool's settings, such as `config.treefmt`.
            yield Route(name, tool.option, result.then("config"))
            # Attributes of the result, such as `shellHook`. Older versions use other options.
            for attribute, (option, *older_options) in tool.exposed.items():
                yield Route(name, option, result.then(attribute))
                yield from (Route(name, path, result.then(path[-1])) for path in older_options)
            if tool.result:  # the option that holds the whole result
                yield Route(name, (*tool.option, tool.result), result)

    @cached_property
    def is_in_a_loop(self) -> bool:
        """Whether the code at the place runs once for each system."""
        thunks = (*self.visible.values(), *(thunk for _, thunk, _ in self.offers))
        values = map(self._linker.force, thunks)
        return any(is_for_a_system(value) and not is_fixed(value) for value in values)

    def _holds_here(self, value: Value | None) -> bool:
        """Whether the value is right for whichever system the place's code runs on."""
        return not (is_fixed(value) and self.is_in_a_loop)

    def name_of_the_system(self) -> str | None:
        """Name a variable in scope that holds the system, which is mostly `system`."""
        texts = ((name, self._linker.text(thunk)) for name, thunk in self.visible.items())
        names = (name for name, text in texts if is_system(text) and self._holds_here(text))
        return next(names, None)

    def fixed_system(self) -> str | None:
        """Give the one system that the flake spells out for the place, or else None.

        It is the name that the place lies under, as in `packages.x86_64-linux.default = HERE;`, or
        else the only system of a flake with no loop.
        """
        inside = {*self.around, self.site.expr}
        literals = (node for node in self.around if type(node) is SetLit)
        entries = (entry for literal in literals for entry in literal.fields.values())
        keys = (entry.name for entry in entries if entry.value in inside)
        systems = {key for key in keys if isinstance(key, str) and is_system(key)}
        systems = systems or fixed_systems_of(self._linker)
        return min(systems) if len(systems) == 1 else None

    def packages(self, wanted: Symbol) -> Symbol | None:
        """Find the project's own symbol for this package set, if the place has a route or a `with`.

        Two symbols are equal whatever their `settings`, which are the overlays and `config` that
        nixpkgs is imported with. The one returned has the project's settings.
        """
        known = (*(route.symbol for route in self.routes), *self.opened())
        return next((own for own in known if type(own) is Symbol and own == wanted), None)

    def package_sets(self, wanted: Symbol) -> Iterator[tuple[str, PackageSettings]]:
        """Yield each variable that is a package set of this input, with its settings."""
        for name, path, symbol, parameter in self.routes:
            if symbol == wanted and symbol.settings and not (path or parameter):
                yield name, symbol.settings

    def is_roundabout(self, packages: Symbol) -> bool:
        """Whether it takes more than a variable to name a package set, as `pkgsFor.${system}`."""
        routes = [route for route in self.routes if route.symbol == packages]
        is_direct = packages in self.opened() or any(not route.path for route in routes)
        return not is_direct and (bool(routes) or self.has_inputs())

    def has_inputs(self) -> bool:
        """Whether the place can name the flake's inputs, be it only through `self`."""
        for symbol in (route.symbol for route in self.routes):
            if (symbol.root == INPUTS and not symbol.path[1:]) or symbol == Symbol(SELF):
                return True
        return self.names_its_inputs() is not None

    def names_its_inputs(self) -> Expr | None:
        """Give the flake's `outputs`, if the place is in it and it takes its inputs by name.

        That is so for `{ self, nixpkgs }:`, but not for `inputs:` or `inputs@{ self, ... }:`.
        """
        for function, arguments in self.callers():
            if arguments == Symbol(INPUTS) and type(function) is Lambda:
                is_by_name = function.formals is not None and not function.whole.name
                return function if is_by_name else None
        return None

    @cached_property
    def file_and_caller(self) -> tuple[Lambda, Site] | None:
        """Give the function that the place's file consists of, and the set that it is called with.

        For `shell.nix`, that set may be the `{ inherit pkgs; }` of
        `import ./shell.nix { inherit pkgs; }`. None if the file is no `{ ... }:` function, or if no
        such set is written out.
        """
        root = self.site.expr.source.root
        if type(root) is not Lambda or root.formals is None:
            return None
        given = self.site.environment.get(root.whole.symbol)
        passed = self._linker.value(given)
        # `callPackage` passes more than its caller wrote. Take the part that the caller wrote.
        given = passed.given if type(passed) is Arguments else given
        if not (given and given.expr) or self._linker.set_at(given) is None:
            return None
        return root, self._linker.inside(Site(given.expr, given.environment))

    def has_other_callers(self, file: Lambda) -> bool:
        """Whether the file may have a second caller, which would not pass a new argument.

        That is so if the project refers to the file twice, or if all of its arguments have
        defaults, so that `nix-shell` can read it.
        """
        project = self.draft.project
        paths = project.reached_from([FLAKE, "default.nix", "shell.nix"])
        targets = [reference.target for path in paths for reference in project.references(path)]
        return targets.count(file.source.path) > 1 or all(
            formal.default for formal in file.formals or ()
        )

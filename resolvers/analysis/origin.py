"""Tells what a value is by where it comes from: an input, and the attributes selected from it.

    let tools = toolbox.legacyPackages.${system}; in tools.mkShell

comes from the input `toolbox`, by `legacyPackages.mkShell`. What the layer is free to call as it
likes, which is a flake's inputs, bindings and plain parameters, is never part of that path. A name
that others have chosen is: `self`, an argument that a caller passes by name, or an undefined name.

A *layer* is one version of the file, and its parsed form is a `Source`. A variable's *binder* is
its definition, whose `role` is ARGUMENT in `{ name }:` and PARAMETER in `name:`. Its `withs` are
the enclosing `with`s that may give its value.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from resolvers.analysis.inputs import Address, address_of, is_flake
from resolvers.analysis.lookup import is_global, resolved_in_layer
from resolvers.syntax.scope import is_outermost_function
from resolvers.syntax.tree import Apply, Expr, Name, Role, Select, Source, Var

_MOST_HOPS = 16  # from a value to the one that it is made from, since bindings may form a cycle


class Origin(NamedTuple):
    """Where a value comes from: a start, and the attributes in `steps` that are selected from it.

    The start is an `input`, a `root`, both, or with `is_all_inputs` the set of all inputs. An
    `input` can be looked up among the flake's inputs. A `root` is the first name of the `path`.

        the code                                   input      root      path
        outputs = { nixpkgs, ... }: nixpkgs.lib    nixpkgs              lib
        outputs = { self, ... }: self.checks       self       self      self.checks
        perSystem = { config, ... }: config.a                 config    config.a
        { pkgs }: pkgs.go   (a file, no flake)     pkgs       pkgs      pkgs.go
    """

    source: Source
    input: str | None = None  # outside a flake, an argument of the file stands for an input
    root: str | None = None  # a name that others have chosen, as `mkShell` in `{ mkShell }:`
    steps: tuple[Name, ...] = ()
    is_called: bool = False  # it is no plain selection: a call or an `or` was on the way
    is_all_inputs: bool = False

    @property
    def path(self) -> tuple[str, ...]:
        """The names by which the value is reached, less those that are computed."""
        return tuple([step for step in (self.root, *self.steps) if type(step) is str])

    @property
    def address(self) -> Address | None:
        return address_of(self.source, self.input) if self.input else None

    @property
    def repository(self) -> str:
        return address.repository if (address := self.address) else ""

    def ends_in(self, *names: str) -> bool:
        return self.path[-len(names) :] == names

    def then(self, name: Name) -> "Origin":
        """The origin of one of this value's attributes."""
        if self.is_all_inputs and isinstance(name, str):
            return _of_input(self.source, name)._replace(is_called=self.is_called)
        if name == "inputs" and self.path == ("self",):
            return Origin(self.source, is_all_inputs=True)
        return Origin(self.source, self.input, self.root, (*self.steps, name), self.is_called)


def origin_of(expr: Expr, hops: int = _MOST_HOPS) -> Origin:
    """Follow a value back through variables, selections and calls, at most `hops` times."""
    expr = resolved_in_layer(expr)
    if not hops:
        return Origin(expr.source)
    if type(expr) is Var:
        return _of_variable(expr, hops)
    if isinstance(expr, Select):
        origin = reduce(Origin.then, expr.names, origin_of(expr.base, hops - 1))
        return origin._replace(is_called=True) if expr.default else origin
    if type(expr) is Apply:
        inner = expr.arguments[0] if is_global(expr.function, "import") else expr.function
        return origin_of(inner, hops - 1)._replace(is_called=True, is_all_inputs=False)
    return Origin(expr.source)


def from_inputs(expr: Expr) -> list[Name]:
    """The input and the attributes that the value is selected from, or nothing if it is not."""
    origin = origin_of(expr)
    return [origin.input, *origin.steps] if origin.input and not origin.is_called else []


def input_uses(source: Source) -> Iterator[Origin]:
    """Yield the origin of each path that the layer selects from an input."""
    for use in source.variables:
        if use.binder is None or use.binder.role in (Role.ARGUMENT, Role.PARAMETER):
            origin = reduce(Origin.then, use.selected, _of_variable(use, _MOST_HOPS))
            if origin.input:
                yield origin


def _of_variable(variable: Var, hops: int) -> Origin:
    """Find the origin of a variable that no `let` of the layer leads any further."""
    binder = variable.binder
    source = binder.source if binder else variable.source
    if variable.withs:
        # `go` under one `with pkgs;` is `pkgs.go`. Under several, its start is not known.
        opens = variable.withs[0].environment if len(variable.withs) == 1 else None
        return (origin_of(opens, hops - 1) if opens else Origin(source)).then(variable.name)
    if binder is None:
        # An undefined name is taken for an input, which another layer may declare. This layer has
        # not chosen the name, so it is the `root` too.
        return Origin(source, variable.name, variable.name)
    is_outermost = is_outermost_function(binder.scope)
    if binder.role is not Role.ARGUMENT:
        # In `outputs = inputs: ...`, the parameter is the set of all inputs.
        return Origin(source, is_all_inputs=is_outermost and binder.role is Role.PARAMETER)
    if binder.name in ("inputs", "inputs'"):  # as the module system passes them
        return Origin(source, is_all_inputs=True, is_called=binder.name != "inputs")
    return _of_input(source, binder.name) if is_outermost else Origin(source, root=binder.name)


def _of_input(source: Source, name: str) -> Origin:
    """The origin of an input. A flake may call it anything, so there only `self` is a `root`."""
    return Origin(source, name, None if is_flake(source) and name != "self" else name)

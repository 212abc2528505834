"""Checks, with no Nix, that the files of the house style fit together.

In that style `flake.nix` has `env = import ./nix/env.nix { inherit packages; };`, and that file is
`{ packages }: with packages; { dev = [ go ]; }`. So the flake must pass `packages` and nothing
else, and `nix/packages.nix` must export `go`. A merge unites all of these, so each template's file
is read only once.
"""

import posixpath
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import is_global, resolved
from resolvers.common.text import excerpt
from resolvers.request.errors import Location, ResolveError
from resolvers.request.layers import Layer
from resolvers.request.limits import Limits, under_limits
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Apply, Expr, Lambda, Other, Role, Select, Source, Var, name_text
from resolvers.syntax.walk import nodes_in

ARGUMENT_MISMATCH, NOT_EXPORTED = "argument-mismatch", "not-exported"
# The argument of this name is the set that the file of this name gives.
_PROVIDERS = {"packages": "packages.nix", "env": "env.nix"}


class Miswiring(NamedTuple):
    """A name in the file at `path` that keeps the project from evaluating."""

    path: str
    code: str
    message: str
    name: str
    place: Location


@dataclass
class _Wires:
    """What one version of a file, or several merged, takes from the others and gives to them."""

    formals: dict[str, Location] = field(default_factory=dict)
    optional: set[str] = field(default_factory=set)
    takes_any: bool = False
    exports: set[str] = field(default_factory=set)
    exports_more: bool = False
    # By a name and the arguments that it may come from, as in `with packages; [ go ]`.
    uses: dict[tuple[str, tuple[str, ...]], Location] = field(default_factory=dict)
    # By the file that it imports, and the argument's name.
    passes: dict[tuple[str, str], Location] = field(default_factory=dict)
    imports: set[str] = field(default_factory=set)
    passes_more: set[str] = field(default_factory=set)  # imports whose argument is computed
    # Those of `passes` that are not simply the file of that name: `packages = packages // more`.
    altered: set[tuple[str, str]] = field(default_factory=set)

    def unite(self, other: "_Wires") -> None:
        for name, value in vars(other).items():
            setattr(self, name, value | getattr(self, name))


def miswirings_in(
    files: Mapping[str, Sequence[Layer]], is_complete: bool, limits: Limits
) -> Iterator[Miswiring]:
    """Check the house files of some templates, given by path.

    Templates that have no flake may be meant to lie on another, which exports what they use. So
    their names are checked only if the set `is_complete`.
    """

    @cache
    def wires_of(path: str) -> _Wires:
        merged = _Wires(exports_more=path not in files)
        for layer in files.get(path, ()):
            merged.unite(_read(path, layer, limits))
        return merged

    for path in (path for path in files if posixpath.basename(path) != "flake.nix"):
        flake_path = posixpath.normpath(f"{path}/../../flake.nix")
        own, flake = wires_of(path), wires_of(flake_path)
        if path in flake.imports - flake.passes_more:
            yield from _mismatched_arguments(path, own, flake_path, flake)
        if is_complete or flake_path in files:
            folder = posixpath.dirname(path)
            providers = {name: wires_of(f"{folder}/{file}") for name, file in _PROVIDERS.items()}
            yield from _unexported_names(path, own, flake, providers)


def _mismatched_arguments(
    path: str, own: _Wires, flake_path: str, flake: _Wires
) -> Iterator[Miswiring]:
    """Yield each argument that the file needs and is not passed, or is passed and does not take."""
    for name, place in own.formals.items():
        if name not in own.optional and (path, name) not in flake.passes:
            message = (
                f"It takes the argument `{excerpt(name)}`, which flake.nix does not pass. "
                "Pass it there, or use an argument that is passed."
            )
            yield Miswiring(path, ARGUMENT_MISMATCH, message, name, place)
    for (target, name), place in flake.passes.items():
        if target == path and own.formals and not own.takes_any and name not in own.formals:
            message = (
                f"It passes `{excerpt(name)}` to {excerpt(path)}, which does not take it. "
                "Add it, or `...`, to the arguments of that file."
            )
            yield Miswiring(flake_path, ARGUMENT_MISMATCH, message, name, place)


def _unexported_names(
    path: str, own: _Wires, flake: _Wires, providers: Mapping[str, _Wires]
) -> Iterator[Miswiring]:
    """Yield each name that the file takes from `packages` or `env`, and that no template has."""
    for (name, arguments), place in own.uses.items():
        if not any(
            name in providers[argument].exports
            or providers[argument].exports_more
            or (path, argument) in flake.altered
            for argument in arguments
        ):
            file = f"nix/{_PROVIDERS[arguments[0]]}"
            message = (
                f"It uses `{excerpt(name)}`, which no {file} of these templates exports. "
                f"Add it to this template's {file}."
            )
            yield Miswiring(path, NOT_EXPORTED, message, name, place)


@lru_cache(1024)
def _read(path: str, layer: Layer, limits: Limits) -> _Wires:
    source = Source(path, layer, 0)
    try:
        return under_limits(limits, lambda: _wires_in(path, read(source)))
    except ResolveError:  # the merge reports it
        return _Wires(takes_any=True, exports_more=True)


def _wires_in(path: str, source: Source) -> _Wires:
    """Read what one file takes, exports and uses, and what it passes to the files it imports."""
    wires, body = _Wires(), source.root and resolved(source.root)
    if type(body) is Lambda:
        wires.takes_any = body.ellipsis or body.formals is None
        for formal in body.formals or ():
            wires.formals[formal.binder.name] = source.locate(formal.binder.start)
            wires.optional |= {formal.binder.name} if formal.default else set()
        body = body.body
    if body:
        entries = entries_of(body)
        wires.exports, wires.exports_more = entries.names, not entries.complete
    for variable in source.variables:
        opened = tuple(_provider(scope.environment) for scope in variable.withs)
        if opened and all(opened) and variable.binder is None:
            wires.uses.setdefault((variable.name, opened), source.locate(variable.start))
    for node in nodes_in(source.root) if source.root else ():
        if isinstance(node, Select) and (argument := _provider(node.base)):
            name = node.names[0]
            if isinstance(name, str) and not node.default:
                wires.uses.setdefault((name, (argument,)), source.locate(node.start))
    for call in source.calls:
        if target := _imported_by(call, path):
            given = entries_of(call.arguments[1])
            wires.imports.add(target)
            wires.passes_more |= set() if given.complete else {target}
            for binding in given.bindings:
                passed = target, name_text(binding.name)
                wires.passes[passed] = source.locate(binding.start)
                if not _imported_by(resolved(binding.value), path).endswith(f"/{passed[1]}.nix"):
                    wires.altered.add(passed)
    return wires


def _provider(expr: Expr | None) -> str:
    """Return `packages` or `env` if the expression is the file's argument of that name."""
    is_an_argument = type(expr) is Var and expr.binder and expr.binder.role is Role.ARGUMENT
    return expr.name if type(expr) is Var and is_an_argument and expr.name in _PROVIDERS else ""


def _imported_by(call: Expr, importer: str) -> str:
    """Return the path of the file in `import ./nix/env.nix { ... }`, and "" for anything else."""
    if type(call) is Apply and is_global(call.function, "import") and call.arguments[1:]:
        file = call.arguments[0]
        if type(file) is Other and file.kind == "path" and not file.children[1:]:
            return posixpath.normpath(f"{importer}/../{file.text}")
    return ""

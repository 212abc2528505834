"""Checks, with no Nix, that the files of the house style fit together.

In that style `flake.nix` has `env = import ./nix/env.nix { inherit packages; };`, and that file is
`{ packages }: with packages; { dev = [ go ]; }`. So the flake must pass `packages` and nothing
else, and `nix/packages.nix` must export `go`.

Each template has its own version of a file, called a *layer*. A merge of layers takes, passes and
exports all that any of them does. So no merge is run here: each layer is read once into a `_Wires`,
and those of one path are united.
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
# The *providers*: arguments that hold the set which another file exports, each with that file.
_PROVIDERS = {"packages": "packages.nix", "env": "env.nix"}


class Miswiring(NamedTuple):
    """A fault that keeps the project from evaluating, in the file at `path`.

    `code` is ARGUMENT_MISMATCH or NOT_EXPORTED. `name` is the argument or the package at fault, and
    `place` is where it is written.
    """

    path: str
    code: str
    message: str
    name: str
    place: Location


@dataclass
class _Wires:
    """What one version of a file, or several merged, takes from the others and gives to them."""

    # The arguments that the file takes, each with its place: `pkgs` and `go` in `{ pkgs, go ? null
    # }:`.
    formals: dict[str, Location] = field(default_factory=dict)
    # Those of its arguments that have a default.
    optional: set[str] = field(default_factory=set)
    # Whether it accepts other arguments too, as `{ ... }:` and `args:` do.
    takes_any: bool = False
    # The names in the set that the file gives: `dev` in `{ dev = [ go ]; }`.
    exports: set[str] = field(default_factory=set)
    # Whether that set may have other names, which the text does not show.
    exports_more: bool = False
    # The place of each name that the file takes from a provider. The key has the name and the
    # providers that may give it: `("go", ("packages",))` for `with packages; [ go ]`.
    uses: dict[tuple[str, tuple[str, ...]], Location] = field(default_factory=dict)
    # The place of each argument that the file passes to another. The key is `("nix/env.nix",
    # "packages")` for `import ./nix/env.nix { inherit packages; }`.
    passes: dict[tuple[str, str], Location] = field(default_factory=dict)
    # The paths of the files that it imports and calls.
    imports: set[str] = field(default_factory=set)
    # Those of `imports` whose argument is computed, and so may have more than `passes` shows.
    passes_more: set[str] = field(default_factory=set)
    # The keys of `passes` whose value is not simply the import of the file of that name. With
    # `packages = packages // more`, the argument may have names that `packages.nix` lacks.
    altered: set[tuple[str, str]] = field(default_factory=set)

    def unite(self, other: "_Wires") -> None:
        """Add all that `other` has. `|` joins each kind of field: dicts, sets and booleans."""
        for name, value in vars(other).items():
            setattr(self, name, value | getattr(self, name))


def miswirings_in(
    files: Mapping[str, Sequence[Layer]], is_complete: bool, limits: Limits
) -> Iterator[Miswiring]:
    """Yield the faults in some templates' files. `files` maps each path to its layers.

    Templates that have no flake may be meant for use on top of another template, which exports what
    they use. So the names that they use are checked only if `is_complete` says that no other
    template will be added. `limits` bound the work of parsing a file.
    """

    @cache
    def wires_of(path: str) -> _Wires:
        # A file that no template has comes from elsewhere, and may export anything.
        merged = _Wires(exports_more=path not in files)
        for layer in files.get(path, ()):
            merged.unite(_read(path, layer, limits))
        return merged

    for path in (path for path in files if posixpath.basename(path) != "flake.nix"):
        # The flake of `nix/env.nix` is one folder above that file.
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
        # The name is missing only if every provider that may give it is known to lack it.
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
    """Parse one layer. One that cannot be parsed counts as taking and exporting anything."""
    source = Source(path, layer, 0)
    try:
        return under_limits(limits, lambda: _wires_in(path, read(source)))
    except ResolveError:  # the merge reports it
        return _Wires(takes_any=True, exports_more=True)


def _wires_in(path: str, source: Source) -> _Wires:
    """Read what one file takes, exports and uses, and what it passes to the files it imports."""
    # `resolved` steps into `let` and `with`, and follows a variable to its value.
    wires, body = _Wires(), source.root and resolved(source.root)
    if type(body) is Lambda:
        wires.takes_any = body.ellipsis or body.formals is None
        for formal in body.formals or ():
            wires.formals[formal.binder.name] = source.locate(formal.binder.start)
            if formal.default:
                wires.optional.add(formal.binder.name)
        body = body.body
    if body:
        entries = entries_of(body)
        wires.exports, wires.exports_more = entries.names, not entries.complete
    _note_uses(source, wires)
    _note_imports(path, source, wires)
    return wires


def _note_uses(source: Source, wires: _Wires) -> None:
    """Add to `wires.uses` each name that the file takes from `packages` or `env`."""
    # `with packages; [ go ]` counts if nothing else can give `go`: no other `with`, and no
    # *binder*, which is the `let` or the argument that defines a variable.
    for variable in source.variables:
        opened = tuple(_provider(scope.environment) for scope in variable.withs)
        if opened and all(opened) and variable.binder is None:
            wires.uses.setdefault((variable.name, opened), source.locate(variable.start))
    # `packages.go` counts, but `packages.go or null` and `packages.${name}` do not.
    for node in nodes_in(source.root) if source.root else ():
        if isinstance(node, Select) and (argument := _provider(node.base)):
            name = node.names[0]
            if isinstance(name, str) and not node.default:
                wires.uses.setdefault((name, (argument,)), source.locate(node.start))


def _note_imports(path: str, source: Source, wires: _Wires) -> None:
    """Add to `wires` each `import ./file.nix { ... }`, and the arguments that it passes."""
    for call in source.calls:
        if target := _imported_by(call, path):
            given = entries_of(call.arguments[1])
            wires.imports.add(target)
            if not given.complete:
                wires.passes_more.add(target)
            for binding in given.bindings:
                name = name_text(binding.name)
                wires.passes[target, name] = source.locate(binding.start)
                if not _imported_by(resolved(binding.value), path).endswith(f"/{name}.nix"):
                    wires.altered.add((target, name))


def _provider(expr: Expr | None) -> str:
    """Return `packages` or `env` if the expression is the argument of that name, or else ""."""
    is_an_argument = type(expr) is Var and expr.binder and expr.binder.role is Role.ARGUMENT
    return expr.name if type(expr) is Var and is_an_argument and expr.name in _PROVIDERS else ""


def _imported_by(call: Expr, importer: str) -> str:
    """Return the path of the file in `import ./nix/env.nix { ... }`, and "" for anything else."""
    if type(call) is Apply and is_global(call.function, "import") and call.arguments[1:]:
        file = call.arguments[0]
        # A path has several children if it is computed, as `./${name}.nix` is.
        if type(file) is Other and file.kind == "path" and not file.children[1:]:
            return posixpath.normpath(f"{importer}/../{file.text}")
    return ""

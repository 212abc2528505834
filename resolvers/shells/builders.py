"""Tells which function a shell is made by: `mkShell`, crane's `devShell`, or a library's own.

A *plain* shell takes the arguments of nixpkgs' `mkShell`, and its function is a `Builder`, such as
`pkgs.mkShellNoCC` or `pkgs.mkShell.override { stdenv = clangStdenv; }`. devenv and devshell also
call their function `mkShell`, but it takes modules. They are told apart by the input that the
function comes from, and by the arguments that it is given.

To see through aliases, the code asks for a function's `Origin`, which is where it comes from. For
`nixpkgs.legacyPackages.${system}.mkShell`, the origin's `path` is `("legacyPackages", "mkShell")`,
without the computed name. Its `address` is the URL of the flake input, and its `repository` is the
name in that URL. `reached(call)` gives the function and all its arguments, through variables and
partial calls.
"""

from enum import IntEnum

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import address_of, inputs_of
from resolvers.analysis.lookup import reached, resolved
from resolvers.analysis.origin import Origin, origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.common.patterns import Path
from resolvers.libraries import SHELL_LIBRARIES, rust
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.nixpkgs.builders import gives_a_compiler
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Expr, ListLit, Select, Var, joined_sets


class Builder(IntEnum):
    """The function that makes a plain shell.

    When shells become one call, the builder with the greatest number is the one that is called,
    since it gives what the lesser ones do.
    """

    NO_COMPILER = 1  # `mkShellNoCC`
    COMPILER = 2  # `mkShell`
    CRANE = 3  # `craneLib.devShell`
    CRANE_WITH_TOOLCHAIN = 4  # the same, after `overrideToolchain`
    CHOSEN_STDENV = 5  # `mkShell.override { stdenv = ...; }`


CRANES = (Builder.CRANE, Builder.CRANE_WITH_TOOLCHAIN)
# crane's `devShell` passes each argument on to `mkShell`, but for this one.
DROPPED_BY_CRANE = "nativeBuildInputs"
# The builders of nixpkgs, by their attribute paths in a package set.
_OF_NIXPKGS: dict[Path, Builder] = {
    ("mkShell",): Builder.COMPILER,
    ("mkShellNoCC",): Builder.NO_COMPILER,
    ("stdenv", "mkDerivation"): Builder.COMPILER,
    ("stdenvNoCC", "mkDerivation"): Builder.NO_COMPILER,
}


def builder_at(path: Path) -> Builder | None:
    """Tell which builder the function at this path of a package set is, or counts as.

    One such as `clangStdenv.mkDerivation` or `buildGoModule` brings a stdenv of its own choice.
    """
    return _OF_NIXPKGS.get(path, Builder.CHOSEN_STDENV if gives_a_compiler(path) else None)


def library_of_shell(call: Apply) -> ShellLibrary | None:
    """Return the library, such as devenv, whose `mkShell` is called. Any other call gives None."""
    function, arguments = reached(call)
    return _library_of(origin_of(function), arguments[0]) if len(arguments) == 1 else None


def _library_of(origin: Origin, argument: Expr) -> ShellLibrary | None:
    """Tell which library a `mkShell` is from, by its origin or by the argument that it gets."""
    if not origin.ends_in("mkShell"):
        return None
    given, repository = entries_of(argument), origin.repository
    # devshell takes `env = [ { name = "A"; value = "b"; } ];`, where the others take a set.
    has_pairs = any(type(env.value) is ListLit for env in given.at("env"))
    # Any one sign is enough: the repository, an attribute path that only this library has, an
    # argument that only it takes (devenv's `modules`), or the form of `env`.
    for library in SHELL_LIBRARIES:
        if (
            repository in library.repositories
            or any(origin.ends_in(*entry_point) for entry_point in library.entry_points)
            or not given.names.isdisjoint(library.own_arguments)
            or (has_pairs and library.variables is Variables.PAIRS)
        ):
            return library
    return None


def builder_of(call: Apply) -> Builder | None:
    """Tell which builder of plain shells the call uses. None if it is not a call of one."""
    # Each file caches the answers as plain numbers, with 0 for a call of no builder.
    known = call.source.builders
    if call not in known:
        known[call] = _builder_of(call) or 0
    return Builder(known[call]) if known[call] else None


def _builder_of(call: Apply) -> Builder | None:
    """Work out the answer that `builder_of` remembers."""
    function, arguments = reached(call)
    origin = origin_of(function)
    path = origin.path
    # `craneLib.devShell { ... }`
    if len(arguments) == 1 and origin.ends_in("devShell"):
        if "overrideToolchain" in path:
            return Builder.CRANE_WITH_TOOLCHAIN
        is_crane = origin.repository == rust.CRANE or not rust.CRANE_LIBRARIES.isdisjoint(path)
        return Builder.CRANE if is_crane else None

    # `mkShell { ... }`, or `mkShell.override OVERRIDE { ... }`
    override = arguments[0] if len(arguments) == 2 and origin.ends_in("override") else None
    function_path = path[:-1] if override else path
    builder = _OF_NIXPKGS.get(function_path[-1:]) if override or len(arguments) == 1 else None
    # Rule out another library's function of that name. nixpkgs has no `lib.mkShell`.
    if builder is None or function_path[-2:-1] == ("lib",) or _may_be_a_fork(function, origin):
        return None
    if override is None:
        return None if _library_of(origin, arguments[0]) else builder
    changes = entries_of(override)
    if stdenvs := changes.at("stdenv"):
        has_no_compiler = origin_of(stdenvs[0].value).ends_in("stdenvNoCC")
        return Builder.NO_COMPILER if has_no_compiler else Builder.CHOSEN_STDENV
    # A computed set may have a `stdenv` that the text does not show.
    return builder if changes.complete else Builder.CHOSEN_STDENV


def _may_be_a_fork(function: Expr, origin: Origin) -> bool:
    """Whether `INPUT.legacyPackages.${system}.mkShell` may be a library's, and not nixpkgs'.

    A fork of devshell has that path, and so has a fork of nixpkgs. An input whose URL is not that
    of nixpkgs is taken for a library if the flake declares a real nixpkgs too. The exception is
    `x.mkShell` where `x` is any `let` or `rec` variable that has other uses, as `pkgs` would.
    """
    address = origin.address
    if address is None or address.is_nixpkgs or origin.path[:1] != ("legacyPackages",):
        return False
    addresses = (address_of(origin.source, name) for name in inputs_of(origin.source))
    base = function.base if isinstance(function, Select) else None
    binder = base.binder if type(base) is Var else None  # the place that defines the variable
    has_other_uses = binder and binder.binding and binder.uses > 1
    return not has_other_uses and any(declared.is_nixpkgs for declared in addresses)


def head_of(call: Apply) -> list[Expr]:
    """List the function and all its arguments but the last, to build a second call of it."""
    return [build.without_comments(part) for part in (call.function, *call.arguments[:-1])]


def may_be_a_shell(value: Expr) -> bool:
    """Whether the value may be a derivation, as `shell` and `shell // { ... }` may.

    It may if any operand of `//` is *opaque*, which means that the text does not show its type. A
    set literal, a list or a string alone is surely no shell.
    """
    return Shape.OPAQUE in map(shape_of, joined_sets(resolved(value)))

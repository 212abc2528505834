"""Tells which function a shell is made by: `mkShell`, crane's `devShell`, or a library's own.

A *plain* shell takes the arguments of nixpkgs' `mkShell`, and its function is a `Builder`, such as
`pkgs.mkShellNoCC` or `pkgs.mkShell.override { stdenv = clangStdenv; }`. devenv and devshell also
call their function `mkShell`, but it takes modules. They are told apart by the input that the
function comes from, and by the arguments that it is given.
"""

from enum import IntEnum

from resolvers.analysis.entries import Entries, entries_of
from resolvers.analysis.inputs import address_of, inputs_of
from resolvers.analysis.lookup import reached, resolved
from resolvers.analysis.origin import Origin, origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.libraries import SHELL_LIBRARIES, rust
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Expr, ListLit, Select, Var, joined_sets


class Builder(IntEnum):
    """The function that makes a shell. A greater one gives all that a lesser one does."""

    NO_COMPILER = 1  # `mkShellNoCC`
    COMPILER = 2  # `mkShell`
    CRANE = 3  # `craneLib.devShell`
    CRANE_WITH_TOOLCHAIN = 4  # the same, after `overrideToolchain`
    CHOSEN_STDENV = 5  # `mkShell.override { stdenv = ...; }`


CRANES = (Builder.CRANE, Builder.CRANE_WITH_TOOLCHAIN)


def library_of_shell(call: Apply) -> ShellLibrary | None:
    """Tell which library that takes modules, such as devenv, the call makes a shell of, if any."""
    function, arguments = reached(call)
    return _library_of(origin_of(function), arguments[0]) if len(arguments) == 1 else None


def _library_of(origin: Origin, argument: Expr) -> ShellLibrary | None:
    """Tell which library a `mkShell` is from, by its origin or by the argument that it gets."""
    if not origin.ends_in("mkShell"):
        return None
    given, repository = entries_of(argument), origin.repository
    has_pairs = any(type(env.value) is ListLit for env in given.at("env"))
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
    known = call.source.builders
    if call not in known:
        known[call] = _builder_of(call) or 0
    return Builder(known[call]) if known[call] else None


def _builder_of(call: Apply) -> Builder | None:
    """Work out the answer that `builder_of` remembers."""
    function, arguments = reached(call)
    origin = origin_of(function)
    path = origin.path
    if len(arguments) == 1 and origin.ends_in("devShell"):
        if "overrideToolchain" in path:
            return Builder.CRANE_WITH_TOOLCHAIN
        is_crane = origin.repository == rust.CRANE or not rust.CRANE_LIBRARIES.isdisjoint(path)
        return Builder.CRANE if is_crane else None
    override = arguments[0] if len(arguments) == 2 and origin.ends_in("override") else None
    *owner, name = (path[:-1] if override else path) or ("",)
    if name not in ("mkShell", "mkShellNoCC") or (arguments[1:] and not override):
        return None
    if (
        owner[-1:] == ["lib"]
        or (not override and _library_of(origin, arguments[0]))
        or _may_be_a_fork(function, origin)
    ):
        return None
    changes = entries_of(override) if override else Entries([], True)
    for stdenv in changes.at("stdenv"):
        has_none = origin_of(stdenv.value).ends_in("stdenvNoCC")
        return Builder.NO_COMPILER if has_none else Builder.CHOSEN_STDENV
    if not changes.complete:
        return Builder.CHOSEN_STDENV
    return Builder.COMPILER if name == "mkShell" else Builder.NO_COMPILER


def _may_be_a_fork(function: Expr, origin: Origin) -> bool:
    """Whether this `mkShell` may be some library's, and not that of nixpkgs.

    It may if it comes from an input that is used for nothing else, in a flake that has a nixpkgs
    too.
    """
    address = origin.address
    if address is None or address.is_nixpkgs or origin.path[:1] != ("legacyPackages",):
        return False
    addresses = (address_of(origin.source, name) for name in inputs_of(origin.source))
    base = function.base if isinstance(function, Select) else None
    is_shared = type(base) is Var and base.binder and base.binder.binding and base.binder.uses > 1
    return not is_shared and any(declared.is_nixpkgs for declared in addresses)


def head_of(call: Apply) -> list[Expr]:
    """List the function and all its arguments but the last, to build a second call of it."""
    return [build.without_comments(part) for part in (call.function, *call.arguments[:-1])]


def may_be_a_shell(value: Expr) -> bool:
    """Whether the value may be a derivation, as `shell` and `shell // { ... }` may."""
    return any(
        shape_of(resolved(operand)) is Shape.OPAQUE for operand in joined_sets(resolved(value))
    )

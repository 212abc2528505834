"""nixpkgs' `mkShell`, and crane's `devShell`, which passes its arguments on to it."""

import re
from enum import IntEnum

from resolvers.analysis.lookup import names_on, reached, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.compose import joiners
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context, Opaque, Schema
from resolvers.nixpkgs.fields import IN_ORDER, PLAIN, SCRIPT
from resolvers.request.rules import Rule
from resolvers.shells import modes as shell_modes
from resolvers.shells.tools import tools_of, warn_of_two_versions, with_one_environment
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    ListLit,
    Name,
    SetLit,
    joined_sets,
    last_name,
    strip_scopes,
)

_SEARCH_PATH = re.compile(joiners.SEARCH_PATHS)
_COLONS = Schema(Rule.COLONS)
_ONLY_IN_MODULES = ("modules", "imports", "commands", "devshell", "packagesFrom", "motd")


class Builder(IntEnum):
    """The function that makes a shell. A greater one gives all that a lesser one does."""

    NO_COMPILER = 1
    COMPILER = 2
    CRANE = 3
    CRANE_WITH_TOOLCHAIN = 4
    CHOSEN_STDENV = 5


CRANES = (Builder.CRANE, Builder.CRANE_WITH_TOOLCHAIN)


def builder_of(call: Apply) -> Builder | None:
    """Tell which builder the call uses. None if it is not a call of one."""
    function, arguments = reached(call)
    path = names_on(function)
    if len(arguments) == 1 and path[-1:] == ["devShell"]:
        if not {"mkLib", "craneLib", "overrideToolchain"}.isdisjoint(path):
            return Builder.CRANE_WITH_TOOLCHAIN if "overrideToolchain" in path else Builder.CRANE
        return None
    override = arguments[0] if len(arguments) == 2 and path[-1:] == ["override"] else None
    *owner, name = (path[:-1] if override else path) or [""]
    if name not in ("mkShell", "mkShellNoCC") or (arguments[1:] and not override):
        return None
    if owner[-1:] == ["lib"] or any("devshell" in each for each in owner) or takes_module(call):
        return None
    changes = resolved(override) if override else None
    stdenv = changes.fields.get("stdenv") if type(changes) is SetLit else None
    if stdenv:
        return (
            Builder.NO_COMPILER
            if last_name(stdenv.value) == "stdenvNoCC"
            else Builder.CHOSEN_STDENV
        )
    if changes and type(changes) is not SetLit:
        return Builder.CHOSEN_STDENV
    return Builder.COMPILER if name == "mkShell" else Builder.NO_COMPILER


def takes_module(call: Apply) -> bool:
    """Whether the argument has what only devenv's or devshell's function of that name takes."""
    given = resolved(call.arguments[-1])
    if type(given) is not SetLit:
        return False
    env = given.fields.get("env")
    return any(x in given.fields for x in _ONLY_IN_MODULES) or bool(
        env and type(env.value) is ListLit
    )


def search_path(name: str) -> Schema | None:
    return _COLONS if _SEARCH_PATH.fullmatch(name) else None


VARIABLES = Schema(opaque=Opaque.JOINS, by_name=search_path)


def mk_shell(tools: Schema) -> Call:
    """Describe the calls of `mkShell`. `tools` is the schema of the lists that fill `PATH`."""
    arguments = Schema(
        opaque=Opaque.JOINS,
        dialect=PLAIN,
        fields={
            **dict.fromkeys(("buildInputs", "nativeBuildInputs", "packages", "inputsFrom"), tools),
            **dict.fromkeys(("propagatedBuildInputs", "propagatedNativeBuildInputs"), IN_ORDER),
            **dict.fromkeys(("env", "checks", "passthru"), VARIABLES),
            **dict.fromkeys(
                ("shellHook", "preShellHook", "postShellHook", "postVenvCreation"), SCRIPT
            ),
        },
        by_name=search_path,
        prepare=_prepare,
    )
    return Call(
        lambda call: bool(builder_of(call)) or None,
        (arguments,),
        preference=lambda call: builder_of(call) or 0,
    )


def _prepare(definitions: list[Definition], context: Context) -> None:
    """Rewrite what one layer's arguments would take from another's."""
    with_one_environment(definitions, context)
    shells = {x: given for x in definitions if type(given := resolved(x.value)) is SetLit}
    shell_modes.keep_the_venv(shells, context)
    shell_modes.keep_variables_exported(shells, context)
    shell_modes.warn_of_strict_deps(shells, context)
    warn_of_two_versions(list(map(tools_of, shells.values())), context)
    _one_place_for_each_variable(definitions, context)


def _one_place_for_each_variable(definitions: list[Definition], context: Context) -> None:
    """Make `X` and `env.X` compete, since `mkDerivation` rejects a name that is in both."""
    rewrites = context.run.rewrites
    found: dict[Name, list[tuple[bool, Binding, Definition]]] = {}
    envs = []
    for each in definitions:
        given = resolved(each.value)
        if type(given) is SetLit:
            for binding in rewrites.entries(given):
                env = strip_scopes(binding.value) if binding.name == "env" else None
                envs += [binding] if type(env) is SetLit and env.fields else []
                variables = rewrites.entries(env) if type(env) is SetLit else [binding]
                for inner in variables:
                    found.setdefault(inner.name, []).append((inner is not binding, inner, each))
    for sides in found.values():
        is_in_env, target, _ = context.run.weakest_first(sides, lambda x: x[1].value.source)[-1]
        for in_env, binding, each in sides:
            if in_env != is_in_env:
                rewrites.redirect(binding, Definition.of(binding, each), target)
    for binding in envs:
        if type(env := strip_scopes(binding.value)) is SetLit and not rewrites.entries(env):
            rewrites.withdrawn.add(binding)


def may_be_a_shell(value: Expr) -> bool:
    """Whether the value may be a derivation, as `shell` and `shell // { ... }` may."""
    return any(shape_of(resolved(each)) is Shape.OPAQUE for each in joined_sets(resolved(value)))

"""Finds the tools of a shell, and keeps one layer's from hiding another's on `PATH`."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence

from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import reached, resolved, resolved_in_layer
from resolvers.analysis.origin import Origin, origin_of
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context, Opaque, Schema
from resolvers.libraries import rust
from resolvers.nixpkgs.package_sets import package_set_key
from resolvers.request.diagnostics import Code
from resolvers.request.rules import Rule
from resolvers.shells.shell import Listed, Shell
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Expr,
    Lambda,
    ListLit,
    strip_scopes,
    unwrap_parens,
)
from resolvers.syntax.walk import nodes_in

_RUST = "a Rust toolchain"
_MOST_CONDITIONAL = 3  # each doubles the code
_VERSION = re.compile(r"[-_]?[0-9][0-9_]*$")


def warn_of_two_versions(tools: Iterable[Listed], context: Context) -> None:
    """Warn where one layer has `jdk17` and another `jdk21`. Both stay, and the first is found."""
    tools = list(tools)
    if len({tool.source for tool, _ in tools}) < 2:
        return
    families: dict[str, dict[Hashable, list[Expr]]] = {}
    values = ValueIdentities(key_of=package_set_key)
    for tool, _ in tools:
        if _is_rust_toolchain(origin := origin_of(tool)):
            version = values.of(tool)
            families.setdefault(_RUST, {}).setdefault(version, []).append(tool)
        elif origin.path and not origin.is_called:
            name = origin.path[-1]
            families.setdefault(_VERSION.sub("", name), {}).setdefault(name, []).append(tool)
    for family, versions in families.items():
        havers = [{each.source for each in own} for own in versions.values()]
        if len(versions) < 2 or set.intersection(*havers):
            continue
        firsts = [own[0] for own in versions.values()]
        if family == _RUST:
            said = "has the Rust toolchains of {}. Only the first on `PATH` is found."
            context.warn(Code.TWO_VERSIONS, said, firsts)
        else:
            sides = " and ".join(["`{}` of {}"] * len(versions))
            context.warn(
                Code.TWO_VERSIONS,
                f"has {sides}, which may be one tool. Only the first on `PATH` is found.",
                *(x for each in firsts for x in (origin_of(each).path[-1], each)),
            )


def _is_rust_toolchain(origin: Origin) -> bool:
    is_from_fenix = rust.FENIX in (origin.repository, *origin.path)
    names = rust.FENIX_TOOLCHAINS if is_from_fenix else rust.TOOLCHAIN_SETS
    is_whole = not names.isdisjoint(origin.path) and not origin.ends_in("rust-analyzer")
    return is_whole or origin.ends_in("rustc")


def _interpreter(call: Apply) -> tuple[str, ...] | None:
    """Name the interpreter of a `withPackages`: `python3` of `pkgs.python3.withPackages f`."""
    function, arguments = reached(call)
    *owner, name = origin_of(function).path or ("",)
    if name not in ("withPackages", "ghcWithPackages") or len(arguments) != 1:
        return None
    is_nested = owner[-1:] == ["python"] or name == "ghcWithPackages"  # as in `python3.pkgs.python`
    own = [each for each in owner if each != "pkgs"][-2 if is_nested else -1 :]
    return (*own, name) if type(resolved(arguments[0])) is Lambda else None


_ENVIRONMENT = Schema(
    calls=(Call(_interpreter, (Schema(body=Schema(Rule.UNIQUE, opaque=Opaque.CONFLICTS)),)),)
)


def with_one_environment(shells: Mapping[Definition, Shell], context: Context) -> None:
    """Make one of the layers' `withPackages` of one interpreter, since the first hides the rest.

    [ (python3.withPackages (ps: [ ps.flask ])) ]  and  [ (python3.withPackages (ps: [ ps.rich ])) ]
    give  [ (python3.withPackages (ps: [ ps.flask ps.rich ])) ]
    """
    found: dict[tuple[str, ...], list[tuple[Definition, Listed]]] = {}
    for each, shell in shells.items():
        for tool in shell.tools:
            call = resolved_in_layer(tool.value)
            if type(call) is Apply and (key := _interpreter(call)):
                found.setdefault(key, []).append((each, tool))
    for rivals in found.values():
        is_contested = len({each for each, _ in rivals}) > 1
        if is_contested and len({context.run.identities.of(_call(x)) for _, x in rivals}) > 1:
            _unite(rivals, shells[rivals[0][0]], context)


def _call(tool: Listed) -> Expr:
    return resolved_in_layer(tool.value)


def _united(tools: Sequence[Listed], context: Context) -> Expr:
    """Build the one environment. That of a conditional tool joins it while its condition holds."""
    conditional = next((each for each in tools if each.conditions), None)
    if conditional is None or len(tools) > _MOST_CONDITIONAL:
        inside = context.elsewhere(_ENVIRONMENT, "withPackages")
        return inside.merge([Definition(_call(each), _call(each).start) for each in tools])
    there = [Listed(each.value) if each is conditional else each for each in tools]
    others = [each for each in tools if each is not conditional]
    if not others:
        return _united(there, context)
    condition = build.chain("&&", list(map(unwrap_parens, conditional.conditions)))
    return build.conditional(condition, _united(there, context), _united(others, context))


def _unite(rivals: list[tuple[Definition, Listed]], first: Shell, context: Context) -> None:
    """Put the one environment in the place of one that is always there, and take the others out."""
    edits, tools = Edits(), [tool for _, tool in rivals]
    environment = _united(tools, context)
    nodes = [node for each, _ in rivals for node in nodes_in(resolved(each.value))]
    lists = [each for each in nodes if type(each) is ListLit]
    items = {item.value for each in lists for item in each.items}
    host = next((each.value for each in tools if not each.conditions), None)
    if host and all(each.value in items for each in tools):
        edits.replace(host, environment)
        gone = [each.value for each in tools if each.value is not host]
        for listed in {x for x in lists if any(item.value in gone for item in x.items)}:
            edits.change(
                listed,
                lambda x: build.rebuilt(x, items=[y for y in x.items if y.value not in gone]),
            )
    else:  # a list in a variable may serve others too, so it stays, behind the new environment
        ahead = build.list_of(environment, [environment])
        edits.change(first.tool_lists[0].value, lambda own: build.chain("++", [ahead, own]))
    for each in dict.fromkeys(each for each, _ in rivals):
        is_written_here = strip_scopes(each.value) is resolved(each.value)
        each.value = edits.apply(each.value if is_written_here else resolved(each.value))


def rival_environments(shell: Shell, other: Shell) -> list[Expr]:
    """List the shell's `withPackages` of each interpreter that the other has one of too."""
    calls = [[x for y in each.tools if type(x := _call(y)) is Apply] for each in (shell, other)]
    theirs = set(map(_interpreter, calls[1])) - {None}
    return [each for each in calls[0] if _interpreter(each) in theirs]

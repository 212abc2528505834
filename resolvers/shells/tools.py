"""Finds the tools of a shell, and keeps one layer's from hiding another's on `PATH`."""

import re
from collections.abc import Iterator, Sequence

from resolvers.analysis.lookup import names_on, reached, resolved, resolved_in_layer
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context, Opaque, Schema
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.edits import Edits, nodes_in
from resolvers.syntax.tree import (
    Apply,
    Expr,
    Lambda,
    ListLit,
    SetLit,
    last_name,
    strip_scopes,
)

# In the order in which `PATH` has them.
TOOL_LISTS = ("packages", "nativeBuildInputs", "buildInputs")
_VERSION = re.compile(r"[-_]?[0-9][0-9_]*$")
_MOST_VARIABLES = 4


def items_of(listed: Expr, variables: int = _MOST_VARIABLES) -> Iterator[Expr]:
    """The items that a list surely has, through `++` and variables."""
    for operand in chain_operands(strip_scopes(listed), "++"):
        core = strip_scopes(operand)
        if type(core) is ListLit:
            yield from (each.value for each in core.items)
        elif variables and (bound := resolved_in_layer(core)) is not core:
            yield from items_of(bound, variables - 1)
        elif variables and chain_operands(core, "++")[1:]:
            yield from items_of(core, variables - 1)


def tools_of(shell: SetLit) -> list[Expr]:
    lists = (shell.fields[name].value for name in TOOL_LISTS if name in shell.fields)
    return [item for each in lists for item in items_of(each)]


def warn_of_two_versions(layers: Sequence[Sequence[Expr]], context: Context) -> None:
    """Warn where one layer has `jdk17` and another `jdk21`. Both stay, and the first is found."""
    versions: dict[str, dict[str, list[Expr]]] = {}
    for tool in (each for tools in layers for each in tools):
        if name := last_name(tool):
            versions.setdefault(_VERSION.sub("", name), {}).setdefault(name, []).append(tool)
    for by_name in versions.values():
        havers = [{each.source for each in tools} for tools in by_name.values()]
        if len(by_name) > 1 and not set.intersection(*havers):
            sides = " and ".join(f"`{x}` of {tools[0].source.name}" for x, tools in by_name.items())
            context.warn(f"has {sides}, which may be one tool. Only the first on `PATH` is found.")


def _interpreter(call: Apply) -> tuple[str, ...] | None:
    """Name the interpreter of a `withPackages`: `python3` of `pkgs.python3.withPackages f`."""
    function, arguments = reached(call)
    *owner, name = names_on(function) or [""]
    if name not in ("withPackages", "ghcWithPackages") or len(arguments) != 1:
        return None
    is_nested = owner[-1:] == ["python"] or name == "ghcWithPackages"  # as in `python3.pkgs.python`
    own = [each for each in owner if each != "pkgs"][-2 if is_nested else -1 :]
    return (*own, name) if type(resolved(arguments[0])) is Lambda else None


_ENVIRONMENT = Schema(
    calls=(Call(_interpreter, (Schema(body=Schema(Rule.UNIQUE, opaque=Opaque.CONFLICTS)),)),)
)


def with_one_environment(definitions: list[Definition], context: Context) -> None:
    """Make one of the layers' `withPackages` of one interpreter, since the first hides the rest.

    [ (python3.withPackages (ps: [ ps.flask ])) ]  and  [ (python3.withPackages (ps: [ ps.rich ])) ]
    give  [ (python3.withPackages (ps: [ ps.flask ps.rich ])) ]
    """
    found: dict[tuple[str, ...], list[tuple[Definition, Expr]]] = {}
    for each in definitions:
        if type(shell := resolved(each.value)) is SetLit:
            for tool in tools_of(shell):
                call = resolved_in_layer(tool)
                if type(call) is Apply and (key := _interpreter(call)):
                    found.setdefault(key, []).append((each, tool))
    for rivals in found.values():
        calls = [resolved_in_layer(tool) for _, tool in rivals]
        is_contested = len({each for each, _ in rivals}) > 1
        if is_contested and len(set(map(context.run.identities.of, calls))) > 1:
            inside = context.at((*context.path, "withPackages"), _ENVIRONMENT)
            inside.is_elsewhere, inside.merged_scopes = True, None
            _replace(rivals, inside.merge([Definition(x, x.start) for x in calls]))


def _replace(rivals: list[tuple[Definition, Expr]], environment: Expr) -> None:
    """Put the one environment in the place of the first, and take the others out."""
    edits = Edits()
    (first, tool), *others = rivals
    in_reach = [x for each, x in rivals if x in nodes_in(resolved(each.value))]
    if len(in_reach) == len(rivals):
        edits.replace(tool, environment)
        gone = [other for _, other in others]
        lists = (
            x for each, _ in others for x in nodes_in(resolved(each.value)) if type(x) is ListLit
        )
        for listed in {x for x in lists if any(item.value in gone for item in x.items)}:
            edits.change(
                listed,
                lambda x: build.rebuilt(x, items=[y for y in x.items if y.value not in gone]),
            )
    else:  # a list in a variable may serve others too, so it stays, behind the new environment
        ahead = build.field(TOOL_LISTS[0], build.list_of(environment, [environment]))
        edits.change(
            resolved(first.value),
            lambda new: build.with_entries(new, [ahead, *new.fields.values()]),
        )
    for each in dict.fromkeys(each for each, _ in rivals):
        each.value = edits.apply(
            each.value if type(strip_scopes(each.value)) is SetLit else resolved(each.value)
        )

"""Keeps a tool of one layer's shell from hiding another layer's on `PATH`.

A joined shell lists both layers' tools, but `PATH` finds only the first of each name. These cases
are handled:

- Two versions of one tool, as `nodejs_20` and `nodejs_22` are, or two scripts of one name. The
  stronger layer's is put first, with a warning.
- Two *environments* of one interpreter, as two `python3.withPackages (ps: [ ... ])` are. They
  become one, with the packages of both.
- An environment and its bare interpreter, `python3`. The environment is put first.

A *layer* is one of the files that are merged, and an expression's `source` is its layer. A
`LayerShell` is what the text shows of one layer's shell. Each of its `tools` is a `Listed`: a list
item (`value`) with the `conditions`, such as that of `lib.optionals`, under which it is there.
`origin_of` gives the attribute `path` that a value is reached by, through any variables. `Edits`
collects changes to expressions, which `edit_shell` then makes.
"""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

from resolvers.analysis.entries import entries_of
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import callee, constant, reached, resolved, resolved_in_layer
from resolvers.analysis.origin import Origin, origin_of
from resolvers.common.ordering import grouped
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context, OnOpaque, Schema
from resolvers.engine.model.wording import Filler
from resolvers.libraries import rust
from resolvers.nixpkgs.builders import SCRIPT_WRITERS
from resolvers.nixpkgs.package_sets import package_set_key
from resolvers.request.diagnostics import Code
from resolvers.request.rules import Rule
from resolvers.shells.shell import TOOL_LISTS, WITH_PACKAGES, LayerShell, Listed, items_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Binding, Expr, Lambda, ListLit, strip_scopes, unwrap_parens
from resolvers.syntax.walk import nodes_of

_RUST = "a Rust toolchain"  # the name that all toolchains go by here, and in warnings
# Conditions are kept only among this many environments, since each condition doubles the code.
_MOST_CONDITIONAL = 3
_VERSION = re.compile(r"[-_]?[0-9][0-9_]*$")
# The packages that give the commands of another, and so compete with it on `PATH`.
_SAME_COMMANDS = {
    **dict.fromkeys(("corretto", "openjdk", "temurin-bin", "zulu"), "jdk"),
    **dict.fromkeys(("nodejs-slim", "nodejs_latest"), "nodejs"),
    "go_latest": "go",
}


def family_of(package: str) -> str:
    """Take the version off a package's name: `go_1_23` is of the family `go`."""
    family = _VERSION.sub("", package)
    return _SAME_COMMANDS.get(family, family)


def _rival_versions(tools: Sequence[Listed]) -> Iterator[list[Listed]]:
    """Group the tools that are versions of one, as `jdk17` and `jdk21` are, or Rust toolchains.

    A group is left out if one layer has all its versions, and so has chosen their order itself.
    """
    if len({tool.value.source for tool in tools}) < 2:
        return
    # The tools by family, and then by version. That of a toolchain or a script is its whole value.
    families: dict[str, dict[Hashable, list[Listed]]] = {}
    values = ValueIdentities(key_of=package_set_key)
    for tool in tools:
        if script := _script_name(tool.value):
            families.setdefault(script, {}).setdefault(values.of(tool.value), []).append(tool)
        elif name := _versioned_name(tool.value):
            version = values.of(tool.value) if name == _RUST else (name, _interpreter(tool.value))
            families.setdefault(family_of(name), {}).setdefault(version, []).append(tool)
    for versions in families.values():
        layers = [{tool.value.source for tool in same} for same in versions.values()]
        if len(versions) > 1 and not set.intersection(*layers):
            yield [tool for same in versions.values() for tool in same]


def _versioned_name(tool: Expr) -> str | None:
    """Name a tool with its version: `python312`, also for `python312.withPackages f`."""
    origin = origin_of(tool)
    if _is_rust_toolchain(origin):
        return _RUST
    # Two names, as in `("python312", "withPackages")`, mean that the first is the interpreter.
    if len(interpreter := _interpreter(tool) or ()) == 2:
        return interpreter[0]
    return origin.path[-1] if origin.path and not origin.is_called else _script_name(tool)


def _script_name(tool: Expr) -> str | None:
    """Name the command of a tool such as `writeShellScriptBin "dev" "..."`. Any other has none."""
    if type(call := resolved_in_layer(tool)) is not Apply:
        return None
    if callee(call) in SCRIPT_WRITERS:
        return constant(call.arguments[0])
    given = call.arguments[-1:] if callee(call) == "writeShellApplication" else ()
    names = [name.value for settings in given for name in entries_of(settings).at("name")]
    return constant(names[0]) if names else None


def warn_of_two_versions(tools: Sequence[Listed], context: Context) -> None:
    """Warn where one layer has `jdk17` and another `jdk21`, in lists that keep no order."""
    for rivals in _rival_versions(tools):
        _warn(rivals, "Only the first on `PATH` is found.", context)


def _warn(rivals: Sequence[Listed], outcome: str, context: Context) -> None:
    """Warn that these tools may be versions of one. `outcome` says which of them is used."""
    named = {(_versioned_name(tool.value) or "", tool.value.source): tool.value for tool in rivals}
    sides = " and ".join("{} of {}" if name == _RUST else "`{}` of {}" for name, _ in named)
    fillers: list[Filler] = []
    for (name, _), tool in named.items():
        fillers += name, tool
    context.warn(Code.TWO_VERSIONS, f"has {sides}, which may be one tool. {outcome}", *fillers)


def with_stronger_version_first(shells: Mapping[Definition, LayerShell], context: Context) -> None:
    """Have `PATH` find the strongest layer's version of a tool.

    [ nodejs_20 ]    and    [ nodejs_22 ]    give    [ nodejs_22 nodejs_20 ]

    Each such case gets a warning. If the shell's library cannot hold two versions, the weaker
    layers' are removed instead.
    """
    lists = [listed for shell in shells.values() for listed in shell.tool_lists]
    lists.sort(key=lambda listed: TOOL_LISTS.index(str(listed.name)))
    list_of = {tool: listed for listed in lists for tool in items_of(listed.value)}
    on_path = list(list_of)
    libraries = filter(None, (shell.library for shell in shells.values()))
    holds_both = all(library.takes_two_versions for library in libraries)
    for rivals in _rival_versions(on_path):
        rivals.sort(key=on_path.index)
        strongest = max(rivals, key=lambda tool: tool.value.source.strength)
        # An environment has its interpreter too, so it serves a layer that asks only for that.
        name = _versioned_name(strongest.value)
        alike = [tool for tool in rivals if _versioned_name(tool.value) == name]
        environments = [tool for tool in alike if _interpreter(tool.value)]
        strongest = environments[0] if environments else strongest
        outcome = "The stronger layer's comes first on `PATH`."
        if is_alone := not (holds_both or strongest.conditions):
            outcome = "The shell can hold only one, which is the stronger layer's."
        if not environments or alike != rivals:
            _warn(rivals, outcome, context)
        if is_alone:
            layer = strongest.value.source
            _remove([tool.value for tool in rivals if tool.value.source is not layer], shells)
            continue
        if not context.run.identities.same(rivals[0].value, strongest.value):
            # Add `[ strongest ]`, under its conditions, before the list that has the first rival.
            # The two bindings have one name, so they merge into one list.
            ahead: Expr = build.list_of(strongest.value, [build.without_comments(strongest.value)])
            for condition in strongest.conditions:
                ahead = build.conditional(unwrap_parens(condition), ahead, build.list_of(ahead, ()))
            first, replaced = list_of[rivals[0]], context.run.rewrites.replaced
            own = replaced.get(first, [first])
            replaced[first] = [Binding(first.name, ahead, first.start), *own]


def _remove(tools: Sequence[Expr], definitions: Iterable[Definition]) -> None:
    """Take these items out of the lists that the definitions hold or name."""

    def without_them(literal: ListLit) -> Expr:
        items = [item for item in literal.items if item.value not in tools]
        return build.rebuilt(literal, items=items)

    for definition in definitions:
        edits = Edits()
        for literal in nodes_of(ListLit, resolved(definition.value)):
            if any(item.value in tools for item in literal.items):
                edits.change(literal, without_them)
        if edits:
            edit_shell(definition, edits)


def edit_shell(definition: Definition, edits: Edits) -> None:
    """Make the edits in the definition's shell. One that a variable names is copied here first."""
    shell = resolved(definition.value)
    is_written_here = strip_scopes(definition.value) is shell
    definition.value = edits.apply(definition.value if is_written_here else shell)


def _is_rust_toolchain(origin: Origin) -> bool:
    """Whether the value is `rustc`, or a whole toolchain of rust-overlay or fenix."""
    is_from_fenix = rust.FENIX in (origin.repository, *origin.path)
    names = rust.FENIX_TOOLCHAINS if is_from_fenix else rust.TOOLCHAIN_SETS
    is_whole = not names.isdisjoint(origin.path) and not origin.ends_in("rust-analyzer")
    return is_whole or origin.ends_in("rustc")


def _interpreter(tool: Expr) -> tuple[str, ...] | None:
    """Make a key for the interpreter of a `withPackages`. Any other tool gives None.

    `pkgs.python3.withPackages (ps: ...)` gives `("python3", "withPackages")`. The argument has to
    be a function that is written out, since only those can merge.
    """
    if type(call := resolved_in_layer(tool)) is not Apply:
        return None
    function, arguments = reached(call)
    *owner, name = origin_of(function).path or ("",)
    if name not in WITH_PACKAGES or len(arguments) != 1:
        return None
    # In `python3.pkgs.python` and `haskell.packages.ghc96`, it takes two names to tell which it is.
    is_nested = owner[-1:] == ["python"] or name == "ghcWithPackages"
    own = [part for part in owner if part != "pkgs"][-2 if is_nested else -1 :]
    return (*own, name) if type(resolved(arguments[0])) is Lambda else None


_ENVIRONMENT = Schema(
    calls=(Call(_interpreter, (Schema(body=Schema(Rule.UNIQUE, opaque=OnOpaque.CONFLICTS)),)),)
)


def with_one_environment(shells: Mapping[Definition, LayerShell], context: Context) -> None:
    """Make one of the layers' `withPackages` of one interpreter, since the first hides the rest.

    [ (python3.withPackages (ps: [ ps.flask ])) ]  and  [ (python3.withPackages (ps: [ ps.rich ])) ]
    give  [ (python3.withPackages (ps: [ ps.flask ps.rich ])) ]
    """
    listed = ((definition, tool) for definition, shell in shells.items() for tool in shell.tools)
    found = grouped((_interpreter(tool.value), (definition, tool)) for definition, tool in listed)
    found.pop(None, None)  # the tools that are no environments
    for rivals in found.values():
        is_contested = len({definition for definition, _ in rivals}) > 1
        if is_contested and len({context.run.identities.of(_call(tool)) for _, tool in rivals}) > 1:
            _unite(rivals, shells[rivals[0][0]], context)


def _call(tool: Listed) -> Expr:
    """Return the expression that a tool stands for, through any variables."""
    return resolved_in_layer(tool.value)


def _united(tools: Sequence[Listed], context: Context) -> Expr:
    """Build one `withPackages` of several. A conditional one counts while its condition holds."""
    conditional = next((tool for tool in tools if tool.conditions), None)
    if conditional is None or len(tools) > _MOST_CONDITIONAL:
        inside = context.elsewhere(_ENVIRONMENT, "withPackages")
        return inside.merge([Definition(_call(tool), _call(tool).start) for tool in tools])
    if_it_holds = [Listed(tool.value) if tool is conditional else tool for tool in tools]
    others = [tool for tool in tools if tool is not conditional]
    if not others:
        return _united(if_it_holds, context)
    condition = build.chain("&&", list(map(unwrap_parens, conditional.conditions)))
    return build.conditional(condition, _united(if_it_holds, context), _united(others, context))


def _unite(rivals: list[tuple[Definition, Listed]], first: LayerShell, context: Context) -> None:
    """Edit the shells so that `PATH` finds the united environment.

    It takes the place of an unconditional one, and the others are removed. If all are conditional,
    or one is listed outside the shells, it is put before the tools of the `first` shell instead.
    """
    edits, tools = Edits(), [tool for _, tool in rivals]
    definitions = dict.fromkeys(definition for definition, _ in rivals)
    environment = _united(tools, context)
    lists = (found for side in definitions for found in nodes_of(ListLit, resolved(side.value)))
    items = {item.value for literal in lists for item in literal.items}
    unconditional = next((tool.value for tool in tools if not tool.conditions), None)
    if unconditional and all(tool.value in items for tool in tools):
        edits.replace(unconditional, environment)
        _remove([tool.value for tool in tools if tool.value is not unconditional], definitions)
    else:  # a list in a variable may serve others too, so it stays, behind the new environment
        ahead = build.list_of(environment, [environment])
        edits.change(first.tool_lists[0].value, lambda own: build.chain("++", [ahead, own]))
    for definition in definitions:
        edit_shell(definition, edits)


def rival_environments(shell: LayerShell, other: LayerShell) -> list[Expr]:
    """List the shell's `withPackages` of each interpreter that the other has one of too."""
    theirs = {_interpreter(tool.value) for tool in other.tools} - {None}
    return [_call(tool) for tool in shell.tools if _interpreter(tool.value) in theirs]

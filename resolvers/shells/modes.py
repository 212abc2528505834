"""Keeps one layer's arguments of `mkShell` from switching off what another layer has.

Some arguments change how the whole shell works, and so need a repair when shells become one call:

- Any `shellHook` stops `venvShellHook` from running by itself, so the script calls it.
- `__structuredAttrs` exports only the variables in `env`, so the others move there.
- `strictDeps` takes `buildInputs` off `PATH`, so they are listed in `packages` too.

A *layer* is one of the files that are merged. A `LayerShell` is what the text shows of one layer's
shell, and its `settings` are the arguments of `mkShell`. The repairs are noted in
`context.run.rewrites`, and are made when the arguments merge.
"""

from collections.abc import Collection
from dataclasses import replace

from resolvers.analysis.entries import together
from resolvers.analysis.lookup import is_global, resolved
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.shells.shell import TOOL_LISTS, VENV, LayerShell
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Expr, Name, SetLit, strip_scopes


def keep_the_venv(shells: Collection[LayerShell], context: Context) -> None:
    """Call `venvShellHook` by hand, where another layer's script would switch it off."""
    rewrites = context.run.rewrites
    for shell in (candidate for candidate in shells if candidate.relies_on_venv):
        is_off = any(
            other.scripts or other.takes_from_others for other in shells if other is not shell
        )
        # The script is added beside the last argument. This may run twice on one shell, so look for
        # a `shellHook` that the merge has built there already.
        last = shell.settings.bindings[-1]
        entries = rewrites.replaced.get(last, [last])
        if is_off and not any(
            entry.name == "shellHook" and entry.value.is_built for entry in entries
        ):
            script = build.field("shellHook", build.string(last.value, VENV))
            rewrites.add_beside(last, script)


def _switches(shell: LayerShell, mode: str) -> list[Expr]:
    """List the values by which the shell turns on an argument such as `strictDeps`."""
    values = (switch.value for switch in shell.settings.at(mode))
    return [value for value in values if not is_global(resolved(value), "false")]


def keep_variables_exported(shells: Collection[LayerShell], context: Context) -> None:
    """Move variables into `env` if any layer sets `__structuredAttrs`, which exports no others.

    An upper-case argument counts as a variable. One that its `rec` set refers to cannot move, and
    is reported as a conflict.
    """
    if not any(_switches(shell, "__structuredAttrs") for shell in shells):
        return
    for shell in (other for other in shells if not _switches(other, "__structuredAttrs")):
        for entry in (
            binding for binding in shell.settings.bindings if str(binding.name).isupper()
        ):
            if entry.binder and entry.binder.uses:
                switches = together([other.settings for other in shells]).at("__structuredAttrs")
                context.conflict(
                    [Definition.of(side) for side in (entry, *switches)],
                    f"has `__structuredAttrs`, under which `{entry.name}` would not be exported.",
                    "Move the variables of the `rec` set into `env = rec { ... };`.",
                )
                continue
            exported = build.set_of(entry.value, [replace(entry, binder=None)])
            context.run.rewrites.replaced[entry] = [Binding("env", exported, entry.start)]


def is_strict(shell: LayerShell) -> bool:
    """Whether the shell has `strictDeps`, which takes its `buildInputs` off `PATH`."""
    return bool(_switches(shell, "strictDeps"))


def list_on_path(settings: Collection[str], is_strict: bool) -> str | None:
    """Name the first of a shell's settings that is a list of tools for `PATH`, if it has one."""
    # The first two are `packages` and `nativeBuildInputs`. The third is `buildInputs`.
    lists = TOOL_LISTS[:2] if is_strict else TOOL_LISTS
    return next((name for name in lists if name in settings), None)


def keep_tools_on_path(shells: Collection[LayerShell], context: Context) -> None:
    """List a layer's `buildInputs` as tools too, if another layer sets `strictDeps`.

    Each may be a tool or a library, so they also stay where they are.

        buildInputs = [ go ];    becomes    buildInputs = [ go ]; packages = [ go ];
    """
    strict = together([shell.settings for shell in shells if is_strict(shell)])
    if not strict.bindings:
        return
    on_path = list_on_path(strict.names, is_strict=True) or "packages"
    for shell in (shell for shell in shells if not is_strict(shell)):
        for entry in (*shell.settings.at("buildInputs"), *shell.settings.at("inputsFrom")):
            tools = build.without_comments(entry.value)
            if entry.name == "inputsFrom":
                take = context.run.snippet(
                    "builtins.concatMap (drv: drv.buildInputs or [ ])", tools.source
                )
                tools = build.call(take, tools)
            context.run.rewrites.add_beside(entry, build.field(on_path, tools))


def one_place_for_each_variable(definitions: list[Definition], context: Context) -> None:
    """Merge `A = ...;` with `env.A = ...;`, since `mkDerivation` rejects a name that is in both.

    The variable stays where the strongest layer has it.
    """
    rewrites = context.run.rewrites
    # For each name, its bindings: whether one is inside `env`, the binding, and its shell.
    found: dict[Name, list[tuple[bool, Binding, Definition]]] = {}
    envs = []
    for definition in definitions:
        given = resolved(definition.value)
        if type(given) is SetLit:
            for binding in rewrites.entries(given):
                env = strip_scopes(binding.value) if binding.name == "env" else None
                envs += [binding] if type(env) is SetLit and env.fields else []
                variables = rewrites.entries(env) if type(env) is SetLit else [binding]
                for inner in variables:
                    found.setdefault(inner.name, []).append(
                        (inner is not binding, inner, definition)
                    )
    # Move each binding that is in the other place over to the strongest layer's.
    for sides in found.values():
        is_in_env, target, _ = sorted(sides, key=lambda side: side[1].value.source.strength)[-1]
        for in_env, binding, parent in sides:
            if in_env != is_in_env:
                rewrites.redirect(binding, Definition.of(binding, parent), target)
    # Drop an `env` that has lost all its variables.
    for binding in envs:
        if type(env := strip_scopes(binding.value)) is SetLit and not rewrites.entries(env):
            rewrites.withdrawn.add(binding)

"""Keeps one layer's arguments of `mkShell` from switching off what another layer has.

Some arguments change how the whole shell works, and so need a repair when shells become one call:

- Any `shellHook` stops a tool such as `venvShellHook` from running, so the script calls it.
- `__structuredAttrs` exports only the variables in `env`, so the others move there.
- `strictDeps` takes `buildInputs` off `PATH`, so they are listed in `packages` too.

A *layer* is one of the files that are merged. A `LayerShell` is what the text shows of one layer's
shell, and its `settings` are the arguments of `mkShell`. The repairs are noted in
`context.run.rewrites`, and are made when the arguments merge.
"""

from collections.abc import Collection
from dataclasses import replace

from resolvers.analysis.entries import entries_of, together
from resolvers.analysis.lookup import is_global, resolved
from resolvers.engine.model.definition import Definition, resolving_to
from resolvers.engine.model.schema import Context
from resolvers.shells.shell import TOOL_LISTS, LayerShell, is_variable
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Name, SetLit, strip_scopes


def keep_implied_scripts(shells: Collection[LayerShell], context: Context) -> None:
    """Call a tool such as `venvShellHook` by hand, where another layer would switch it off."""
    rewrites = context.run.rewrites
    with_a_script = {shell for shell in shells if shell.scripts or shell.takes_from_others}
    implied = {shell: script for shell in shells if (script := shell.implied_script)}
    for shell, script in implied.items():
        if with_a_script - {shell} or len(set(implied.values())) > 1:
            # The script is added beside the last argument. This may run twice on one shell, so look
            # for a `shellHook` that the merge has built there already.
            last = shell.settings.bindings[-1]
            beside = rewrites.replaced.get(last, ())
            if not any(entry.name == "shellHook" and entry.value.is_built for entry in beside):
                rewrites.add_beside(
                    last, build.field("shellHook", build.string(last.value, script))
                )


def _is_on(shell: LayerShell, mode: str) -> bool:
    """Whether the shell may turn on an argument such as `strictDeps`."""
    return any(not is_global(resolved(switch.value), "false") for switch in shell.settings.at(mode))


def keep_variables_exported(shells: Collection[LayerShell], context: Context) -> None:
    """Move variables into `env` if any layer sets `__structuredAttrs`, which exports no others.

    An upper-case argument counts as a variable. One that its `rec` set refers to cannot move, and
    is reported as a conflict.
    """
    others = [shell for shell in shells if not _is_on(shell, "__structuredAttrs")]
    if len(others) == len(shells):
        return
    arguments = together([shell.settings for shell in others]).bindings
    for entry in (argument for argument in arguments if is_variable(argument.name)):
        if entry.is_read:
            switches = together([shell.settings for shell in shells]).at("__structuredAttrs")
            context.conflict(
                [Definition.of(side) for side in (entry, *switches)],
                f"has `__structuredAttrs`, under which `{entry.name}` would not be exported.",
                "Move the variables of the `rec` set into `env = rec { ... };`.",
            )
        else:
            exported = build.set_of(entry.value, [replace(entry, binder=None)])
            context.run.rewrites.replaced[entry] = [Binding("env", exported, entry.start)]


def is_strict(shell: LayerShell) -> bool:
    """Whether the shell has `strictDeps`, which takes its `buildInputs` off `PATH`."""
    return _is_on(shell, "strictDeps")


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
                code = "builtins.concatMap (drv: drv.buildInputs or [ ])"
                tools = build.call(context.run.snippet(code, tools.source), tools)
            context.run.rewrites.add_beside(entry, build.field(on_path, tools))


def suits_overriding(bases: Collection[LayerShell], added: Collection[LayerShell]) -> bool:
    """Whether `overrideAttrs` can add shells to others, with no mode taking something away.

    It sets variables beside `env`, where `__structuredAttrs` would not export them. It makes up for
    an added `strictDeps` only in a list of tools that is added too, and not for that of a base.
    """
    # A base may be any call, such as one of `mkDerivation`, with a mode in its last argument.
    calls = filter(None, (base.call for base in bases))
    base = LayerShell(together([entries_of(call.arguments[-1]) for call in calls]))
    new = LayerShell(together([shell.settings for shell in added]))
    if _is_on(base, "__structuredAttrs") or _is_on(new, "__structuredAttrs"):
        return False
    are_all_listed = not any(shell.takes_from_others for shell in added)
    if is_strict(new):
        return are_all_listed and list_on_path(new.settings.names, is_strict=True) is not None
    return not is_strict(base) or (are_all_listed and "buildInputs" not in new.settings.names)


def modes_to_switch_off(base: LayerShell, added: LayerShell) -> list[str]:
    """Name the modes that an opaque shell may have, and that would take something from `added`."""
    if base.library or base.shows_all_arguments:
        return []
    names = added.settings.names
    is_harmed_by = {
        "__structuredAttrs": any(is_variable(variable.name) for variable in added.variables),
        "strictDeps": added.takes_from_others or "buildInputs" in names,
    }
    return [mode for mode, is_harmed in is_harmed_by.items() if is_harmed and mode not in names]


def one_place_for_each_variable(definitions: list[Definition], context: Context) -> None:
    """Merge `A = ...;` with `env.A = ...;`, since `mkDerivation` rejects a name that is in both.

    The variable stays where the strongest layer has it.
    """
    rewrites = context.run.rewrites
    # For each name, its bindings: whether one is inside `env`, the binding, and its shell.
    found: dict[Name, list[tuple[bool, Binding, Definition]]] = {}
    envs: dict[Binding, SetLit] = {}
    for definition, given in resolving_to(SetLit, definitions).items():
        for binding in rewrites.entries(given):
            if binding.name == "env" and type(env := strip_scopes(binding.value)) is SetLit:
                envs[binding] = env
            for entry in rewrites.entries(envs[binding]) if binding in envs else [binding]:
                found.setdefault(entry.name, []).append((binding in envs, entry, definition))
    # Move each binding that is in the other place over to the strongest layer's.
    for sides in found.values():
        is_in_env, target, _ = sorted(sides, key=lambda side: side[1].value.source.strength)[-1]
        for in_env, binding, parent in sides:
            if in_env != is_in_env:
                rewrites.redirect(binding, Definition.of(binding, parent), target)
    # Drop an `env` that has lost all its variables.
    for binding, literal in envs.items():
        if literal.fields and not rewrites.entries(literal):
            rewrites.withdrawn.add(binding)

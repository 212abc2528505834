"""Keeps one layer's arguments of `mkShell` from switching off what another layer has."""

from dataclasses import replace

from resolvers.analysis.lookup import is_global, resolved
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import names_of
from resolvers.engine.model.schema import Context
from resolvers.shells.tools import tools_of
from resolvers.syntax import build
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Binding, SetLit, last_name

Shells = dict[Definition, SetLit]
VENV = "venvShellHook"


def relies_on_venv(shell: SetLit) -> bool:
    """Whether the shell has `venvShellHook`, which acts only while `shellHook` is empty."""
    return not has_script(shell) and any(last_name(each) == VENV for each in tools_of(shell))


def has_script(shell: SetLit) -> bool:
    script = shell.fields.get("shellHook")
    return script is not None and literal_value(resolved(script.value)) != ""


def keep_the_venv(shells: Shells, context: Context) -> None:
    """Call `venvShellHook` by hand, where another layer's script would switch it off."""
    rewrites = context.run.rewrites
    for shell in filter(relies_on_venv, shells.values()):
        others = [each for each in shells.values() if each is not shell]
        is_off = any(has_script(each) or "inputsFrom" in each.fields for each in others)
        last = list(shell.fields.values())[-1]
        entries = rewrites.replaced.get(last, [last])
        if is_off and not any(x.name == "shellHook" and x.value.is_built for x in entries):
            rewrites.replaced[last] = [
                *entries,
                build.field("shellHook", build.string(shell, VENV)),
            ]


def _turns_on(shell: SetLit, mode: str) -> bool:
    return mode in shell.fields and not is_global(resolved(shell.fields[mode].value), "false")


def keep_variables_exported(shells: Shells, context: Context) -> None:
    """Move variables into `env` if any layer sets `__structuredAttrs`, which exports no others."""
    if not any(_turns_on(each, "__structuredAttrs") for each in shells.values()):
        return
    for shell in (each for each in shells.values() if not _turns_on(each, "__structuredAttrs")):
        for entry in (each for each in shell.fields.values() if str(each.name).isupper()):
            is_read = entry.binder and entry.binder.uses
            exported = build.set_of(entry.value, [replace(entry, binder=None)])
            moved = Binding("env", exported, entry.start)
            context.run.rewrites.replaced[entry] = [moved]
            if is_read:
                context.warn(f"may not export `{entry.name}`, since it has `__structuredAttrs`.")
                del context.run.rewrites.replaced[entry]


def warn_of_strict_deps(shells: Shells, context: Context) -> None:
    strict = [each for each, shell in shells.items() if _turns_on(shell, "strictDeps")]
    lax = [x for x, shell in shells.items() if x not in strict and "buildInputs" in shell.fields]
    if strict and lax:
        context.warn(
            f"has `strictDeps` from {names_of(strict)}, which takes the `buildInputs` of "
            f"{names_of(lax)} off `PATH`. Move those that are tools to `packages`."
        )

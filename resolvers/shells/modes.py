"""Keeps one layer's arguments of `mkShell` from switching off what another layer has."""

from collections.abc import Collection
from dataclasses import replace

from resolvers.analysis.lookup import is_global, resolved
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.request.diagnostics import Code
from resolvers.shells.shell import VENV, Shell
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Expr, Name, SetLit, strip_scopes


def keep_the_venv(shells: Collection[Shell], context: Context) -> None:
    """Call `venvShellHook` by hand, where another layer's script would switch it off."""
    rewrites = context.run.rewrites
    for shell in (each for each in shells if each.relies_on_venv):
        is_off = any(x.scripts or x.takes_from_others for x in shells if x is not shell)
        last = shell.settings.bindings[-1]
        entries = rewrites.replaced.get(last, [last])
        if is_off and not any(x.name == "shellHook" and x.value.is_built for x in entries):
            script = build.field("shellHook", build.string(last.value, VENV))
            rewrites.replaced[last] = [*entries, script]


def _switches(shell: Shell, mode: str) -> list[Expr]:
    """The values by which the shell turns a mode on."""
    values = (each.value for each in shell.settings.at(mode))
    return [each for each in values if not is_global(resolved(each), "false")]


def keep_variables_exported(shells: Collection[Shell], context: Context) -> None:
    """Move variables into `env` if any layer sets `__structuredAttrs`, which exports no others."""
    if not any(_switches(each, "__structuredAttrs") for each in shells):
        return
    for shell in (each for each in shells if not _switches(each, "__structuredAttrs")):
        for entry in (each for each in shell.settings.bindings if str(each.name).isupper()):
            is_read = entry.binder and entry.binder.uses
            exported = build.set_of(entry.value, [replace(entry, binder=None)])
            moved = Binding("env", exported, entry.start)
            context.run.rewrites.replaced[entry] = [moved]
            if is_read:
                context.warn(
                    Code.SHELL_MODE,
                    "may not export `{}` of {}, since it has `__structuredAttrs`.",
                    str(entry.name),
                    entry.value,
                )
                del context.run.rewrites.replaced[entry]


def warn_of_strict_deps(shells: Collection[Shell], context: Context) -> None:
    strict = [each for shell in shells for each in _switches(shell, "strictDeps")]
    others = [each for each in shells if not _switches(each, "strictDeps")]
    if strict and (lax := [x.value for each in others for x in each.settings.at("buildInputs")]):
        context.warn(
            Code.SHELL_MODE,
            "has `strictDeps` from {}, which takes the `buildInputs` of {} off `PATH`. "
            "Move those that are tools to `packages`.",
            strict,
            lax,
        )


def one_name_for_each_setting(
    library: ShellLibrary, shells: Collection[Shell], context: Context
) -> None:
    """Make a setting compete with its synonym, since the library rejects two different values."""
    for name, path in library.synonyms.items():
        targets = [each for shell in shells for each in shell.settings.at(*path)]
        for entry in (each for shell in shells for each in shell.settings.at(name)):
            if targets and entry not in context.run.rewrites.withdrawn:
                context.run.rewrites.redirect(entry, Definition.of(entry), targets[-1])


def one_place_for_each_variable(definitions: list[Definition], context: Context) -> None:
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
        is_in_env, target, _ = sorted(sides, key=lambda x: x[1].value.source.strength)[-1]
        for in_env, binding, each in sides:
            if in_env != is_in_env:
                rewrites.redirect(binding, Definition.of(binding, each), target)
    for binding in envs:
        if type(env := strip_scopes(binding.value)) is SetLit and not rewrites.entries(env):
            rewrites.withdrawn.add(binding)

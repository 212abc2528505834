"""Makes all layers share one setup of treefmt and one of git hooks, or else refuses the merge.

A project has one formatter and one set of hooks, so of two separate setups one would be lost. A
layer either calls such a *tool*, as in `treefmt-nix.lib.evalModule pkgs { ... }`, or imports its
module of flake-parts. If any layer has the module, each call becomes options of that module.
Otherwise the calls move to one place, where the general merge makes them one.

A `Form` is one layer's `outputs`, taken apart. The *host* is the layer whose style the merged flake
gets, and `flake` is its call of `mkFlake`, if it has one.
"""

from collections.abc import Iterable, Sequence

from resolvers.engine.compose.additive import Group
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.modules import has_module
from resolvers.flake.read.shells import shells_of
from resolvers.flake.write.flake_parts import Flake
from resolvers.flake.write.tool_setups import files_given, tool_call_in, uses
from resolvers.libraries import TOOLS
from resolvers.libraries.devenv import DEVENV
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.shells.modules import as_module_of
from resolvers.shells.shell import LayerShell
from resolvers.syntax.edits import Edits
from resolvers.tools.calls import is_called_in


def with_shared_tools(
    forms: list[Form], host_at: int | None, flake: Flake | None, context: Context
) -> tuple[list[Form], list[Definition]]:
    """Rewrite the layers so that each tool's settings merge. Return them and any new modules."""
    modules: list[Definition] = []
    for tool in TOOLS:
        users = [form for form in forms if uses(form, tool, context)]
        callers = [user for user in users if is_called_in(tool, user.source)]
        owners = [user for user in users if has_module(user, tool)]
        if len(users) < 2:
            continue
        # Layers that all leave the tool to one file, such as `nix/fmt.nix`, meet in that.
        if not (callers or owners):
            given = [files for user in users if (files := files_given(user, tool))]
            if given and not set.intersection(*given):
                refuse_two_setups(tool, users, context)
            continue
        from resolvers.flake.write import tool_bindings, tool_options  # few merges need them

        edits = Edits()
        tool_calls = [found for form in callers if (found := tool_call_in(form, tool))]
        # A layer with neither one movable call nor the module cannot share its setup.
        if len({*owners, *(found.form for found in tool_calls)}) < len(users):
            refuse_two_setups(tool, users, context)
        if flake and owners:
            if tool_options.need_several_package_sets(tool, tool_calls, owners):
                refuse_two_setups(tool, users, context)
            modules += tool_options.as_options(tool, tool_calls, owners, flake, edits)
        elif len(tool_calls) > 1:
            host = None if host_at is None else forms[host_at]
            tool_bindings.as_bindings(tool, tool_calls, host, edits)
        forms = [edited(form, edits) for form in forms]
    return forms, modules


def refuse_two_setups(
    tool: Tool, users: Sequence[Form], context: Context, are_apart: bool = False
) -> None:
    """Record a conflict between the `users`, the layers whose setups of the tool cannot be joined.

    They `are_apart` if their outputs cannot become one, however they call the tool.

    This does not raise: the caller goes on, so that other conflicts are found too. With the setting
    `conflicts: highest`, it is only a warning.
    """
    remedy = (
        "The layers' outputs have to stay apart, so remove it and its input from one layer, "
        f"and enable that layer's `{tool.entries}` in the other."
        if are_apart
        else "In each layer's `flake.nix`, call it once or import its flake-parts module. "
        "Or remove it and its input from one layer."
    )
    context.conflict(
        [form.definition for form in users],
        f"sets up {tool.title} in ways that cannot be joined, and only one would take effect.",
        remedy,
    )


def refuse_hooks_beside_devenvs(forms: Sequence[Form], context: Context) -> None:
    """Report hooks that one layer's devenv installs, and that another's installer would replace."""
    users = [form for form in forms if uses(form, GIT_HOOKS, context)]
    # Under flake-parts devenv's shell is an option, which not every call of devenv can join.
    has_option = any(form.outputs.at(*DEVENV.option) for form in forms)
    with_hooks = {
        shell: form
        for form in forms
        if (users or has_option) and form not in users
        for shell in shells_of(form)
        if _installs_hooks(shell)
    }
    calls = [shell.call for shell in with_hooks if shell.call]
    stay_apart = len(calls) < len(with_hooks) and not all(
        as_module_of(DEVENV, call) for call in calls
    )
    installers = [form for form in forms if form in users or form in with_hooks.values()]
    if with_hooks and installers[1:] and (users or stay_apart):
        refuse_two_setups(GIT_HOOKS, installers, context)


def _installs_hooks(shell: LayerShell) -> bool:
    """Whether the shell sets its library's own option for hooks, such as devenv's `git-hooks`."""
    options = shell.library.tool_options.items() if shell.library else ()
    return any(tool is GIT_HOOKS and shell.settings.at(*path) for path, tool in options)


def definitions_of(forms: Iterable[Form]) -> Group:
    """Store each layer's rewritten outputs in its definition, and return those for the engine."""
    definitions = []
    for form in forms:
        form.definition.value = form.value
        definitions.append(form.definition)
    return definitions

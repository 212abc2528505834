"""Makes all layers share one setup of treefmt, and one of git hooks.

A *tool* is treefmt-nix or git-hooks.nix. A layer either calls it, as in
`treefmt-nix.lib.evalModule pkgs { ... }`, or imports its module of flake-parts. If any layer has
the module, each call becomes options of that module. Otherwise the calls move to one place, where
the engine merges them. Setups that allow neither are refused.

A `Form` is one layer's `outputs`, taken apart. The *host* is the layer whose style the merged flake
gets, and `flake` is its call of `mkFlake`, if it has one.
"""

from collections.abc import Iterable, Sequence

from resolvers.engine.compose.additive import Group
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.modules import has_module
from resolvers.flake.write.flake_parts import Flake
from resolvers.flake.write.lost_tools import refuse_two_setups, uses
from resolvers.libraries import TOOLS
from resolvers.libraries.tool import Tool
from resolvers.tools.calls import is_called_in


def with_shared_tools(
    forms: list[Form], host: Form | None, flake: Flake | None, context: Context
) -> tuple[list[Form], list[Definition]]:
    """Rewrite the layers so that each tool's settings merge. Return them and any new modules."""
    modules: list[Definition] = []
    host_index = forms.index(host) if host else None
    for tool in TOOLS:
        users = [form for form in forms if uses(form, tool, context)]
        if len(users) < 2 or _all_leave_it_to_files(users, tool):
            continue
        from resolvers.flake.write import tools  # house-style flakes do not need it

        # Find each layer's one movable call of the tool, if it has such a call.
        tool_calls = {
            form: tool_call for form in users if (tool_call := tools.tool_call_in(form, tool))
        }
        module_users = [user for user in users if has_module(user, tool)]
        # A layer with neither a movable call nor the module cannot share its setup.
        if len({*tool_calls, *module_users}) < len(users):
            refuse_two_setups(tool, users, context)
        if flake and module_users:
            changed, settings = tools.as_options(tool, tool_calls, forms, flake, context.run)
            modules += settings
        elif len(tool_calls) > 1:
            changed = tools.as_bindings(
                tool, tool_calls, None if host_index is None else forms[host_index], context.run
            )
        else:
            continue
        forms = [changed.get(form, form) for form in forms]
    return forms, modules


def _all_leave_it_to_files(users: Sequence[Form], tool: Tool) -> bool:
    """Whether none of these layers calls the tool, or has its module, in `flake.nix` itself."""
    return not any(is_called_in(tool, user.source) or has_module(user, tool) for user in users)


def definitions_of(forms: Iterable[Form]) -> Group:
    """Store each layer's rewritten outputs in its definition, and return those for the engine."""
    definitions = []
    for form in forms:
        form.definition.value = form.value
        definitions.append(form.definition)
    return definitions

"""Chooses how the layers' settings for each tool come to meet."""

from collections.abc import Iterable, Sequence

from resolvers.engine.compose.additive import Group
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.modules import has_module
from resolvers.flake.write import hidden_tools, tools
from resolvers.flake.write.flake_parts import Flake
from resolvers.flake.write.lost_tools import refuse_two_setups, uses
from resolvers.libraries import TOOLS
from resolvers.libraries.tool import Tool
from resolvers.tools.calls import is_called_in


def with_shared_tools(
    forms: list[Form], host: Form | None, flake: Flake | None, context: Context
) -> tuple[list[Form], list[Definition]]:
    """Make the layers' settings for each tool meet. Also return any new modules of flake-parts."""
    modules: list[Definition] = []
    at = forms.index(host) if host else None
    for tool in TOOLS:
        users = [each for each in forms if uses(each, tool, context)]
        if len(users) < 2:
            continue
        tool_calls = {
            form: tool_call for form in users if (tool_call := tools.tool_call_in(form, tool))
        }
        if flake and (importer := hidden_tools.importer_among(users, tool_calls, tool)):
            shown = hidden_tools.with_module_in_sight(importer)
            forms, users = ([shown if x is importer.form else x for x in y] for y in (forms, users))
            modules.append(hidden_tools.ranked_check(shown, tool, flake, context.run))
            hidden_tools.warn_of_guess(importer, tool, context)
        owners = [each for each in users if has_module(each, tool)]
        if len({*tool_calls, *owners}) < len(users) and not _import_one_file(users, tool):
            refuse_two_setups(tool, users, context)
        if flake and owners:
            changed, settings = tools.as_options(tool, tool_calls, forms, flake, context.run)
            modules += settings
        elif len(tool_calls) > 1:
            changed = tools.as_bindings(
                tool, tool_calls, None if at is None else forms[at], context.run
            )
        else:
            continue
        forms = [changed.get(each, each) for each in forms]
    return forms, modules


def _import_one_file(users: Sequence[Form], tool: Tool) -> bool:
    """Whether all have their settings in the file that we merge, or in the same hidden ones."""
    return not any(is_called_in(tool, each.source) or has_module(each, tool) for each in users)


def definitions_of(forms: Iterable[Form]) -> Group:
    definitions = []
    for form in forms:
        form.definition.value = form.value
        definitions.append(form.definition)
    return definitions

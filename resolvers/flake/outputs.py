"""Lists the steps that take the layers' outputs to definitions that the engine can merge.

They read each layer (`read/`), normalise it (`normalise/`) and write it in one style (`write/`).
The engine then merges by `schema.py`, and composes what is left (`composed.py`).
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from resolvers.engine.compose.additive import Group
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.guests import as_guest, with_tables_dissolved
from resolvers.flake.normalise.old_names import with_new_names
from resolvers.flake.normalise.priorities import without_outranked
from resolvers.flake.normalise.replaced import keep_tools_of_replaced
from resolvers.flake.normalise.systems import (
    SystemReader,
    Systems,
    list_of,
    systems_for,
    widened,
)
from resolvers.flake.read.form import Form, OutputStyle
from resolvers.flake.read.layers import read_form
from resolvers.flake.read.loops import Loop
from resolvers.flake.read.modules import has_module
from resolvers.flake.write import hidden_tools, tools
from resolvers.flake.write.flake_parts import (
    Flake,
    as_module,
    has_plain_pkgs,
    kept_systems,
    with_systems,
)
from resolvers.flake.write.hidden import beside_hidden
from resolvers.flake.write.hosts import Party, parties_of
from resolvers.flake.write.loops import written_for
from resolvers.flake.write.lost_tools import uses, warn_of_lost, with_one_formatter
from resolvers.flake.write.package_sets import with_one_package_set
from resolvers.libraries.tool import Tool
from resolvers.libraries.tools import TOOLS
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.syntax import build
from resolvers.syntax.edits import nodes_in
from resolvers.syntax.tree import Apply, Expr


def in_one_style(runs: Sequence[Group], context: Context) -> list[Group]:
    """Rewrite the layers' outputs so that they blend. Groups that still cannot are composed.

    Only layers within one of the `runs` may blend: what an earlier merge has composed stays apart.
    """
    run = context.run
    forms = [read_form(each) for neighbours in runs for each in neighbours]
    forms = without_outranked(forms, context)
    forms = with_new_names(forms, run)
    forms = keep_tools_of_replaced(forms, run)
    forms = with_one_formatter(forms, context)

    systems = SystemReader(run)
    by_definition = {each.definition: each for each in forms}
    parties = [
        party
        for neighbours in runs
        for party in parties_of([by_definition[each] for each in neighbours], systems, run)
    ]
    _warn_of_tools_apart(parties, context)
    return [_written(party, systems, context) for party in parties]


def _warn_of_tools_apart(parties: Sequence[Party], context: Context) -> None:
    """Warn of each tool that two parties set up, since composed sides share no settings."""
    if len(parties) < 2:
        return
    for tool in TOOLS:
        firsts = (next((x for x in y.forms if uses(x, tool, context)), None) for y in parties)
        users = list(filter(None, firsts))
        if len({each.source for each in users}) > 1:
            warn_of_lost(tool, users, context)


def _written(party: Party, systems: SystemReader, context: Context) -> Group:
    """Give all layers of a party the same systems, and write its guests in the host's style."""
    if party.host is None:
        forms = [widened([each], systems, context)[0] for each in party.forms]
        return _definitions(_with_shared_tools(forms, None, None, context)[0])

    run, style, at = context.run, party.host.style, party.forms.index(party.host)
    guests = [index for index, each in enumerate(party.forms) if party.is_guest(each)]
    wanted = systems_for(party.forms, systems, run)
    forms = widened(party.forms, systems, context)
    kept = kept_systems([forms[index] for index in guests]) if forms[at].module else None
    for index in guests:
        guest = as_guest(forms[index], run)
        forms[index] = with_tables_dissolved(guest, lambda x: _is_dissolved(x, style), run)
    if module := forms[at].module:
        return _as_modules(forms, at, Flake(module.call), wanted, kept, context)
    return _in_loops(forms, at, guests, context)


def _as_modules(
    forms: list[Form], at: int, flake: Flake, wanted: Systems, kept: Expr | None, context: Context
) -> Group:
    """Write every layer as a call of `mkFlake`, as the host at index `at` is one.

    `kept` names the owner's own list of the `wanted` systems, which then stays where it is.
    """
    is_plain = has_plain_pkgs(forms)
    forms = [x if x.module else as_module(x, flake, is_plain, context.run) for x in forms]
    forms, settings = _with_shared_tools(forms, forms[at], flake, context)
    forms, extensions = beside_hidden(forms, flake, context)
    if kept:
        forms = with_systems(forms, kept)
    if wanted and not any(each.sections[0].systems for each in forms):
        listed = build.field("systems", kept or list_of(wanted, flake.call))
        settings.append(forms[at].definition.derive(flake.called_with(listed, near=listed.value)))
    definitions = sorted([*_definitions(forms), *settings, *extensions], key=lambda x: x.rank)
    return flake.with_arguments(definitions)


def _in_loops(forms: list[Form], at: int, guests: Sequence[int], context: Context) -> Group:
    """Write the layers at the indexes `guests` with the loops of the host at index `at`."""
    changed = with_one_package_set(forms[at], [forms[index] for index in guests], context)
    forms = [changed.get(each, each) for each in forms]
    forms, _ = _with_shared_tools(forms, forms[at], None, context)
    for index in guests:
        forms[index] = replace(
            forms[index], value=written_for(forms[at], forms[index], context.run)
        )
    return _definitions(forms)


def _is_dissolved(table: Loop, style: OutputStyle | None) -> bool:
    """Whether a guest's table, such as `pkgsFor`, moves into its callback.

    A host with a loop for each output has room for tables, so there only those move that have to
    meet another layer's.
    """
    calls = (each for each in nodes_in(table.body) if type(each) is Apply)
    is_shared = package_set_of(table.body) or any(x.identify(y) for y in calls for x in TOOLS)
    return style is not OutputStyle.PER_OUTPUT or bool(is_shared)


def _with_shared_tools(
    forms: list[Form], host: Form | None, flake: Flake | None, context: Context
) -> tuple[list[Form], list[Definition]]:
    """Make the layers' settings for each tool meet. Also return any new modules of flake-parts."""
    modules: list[Definition] = []
    at = forms.index(host) if host else None
    for tool in TOOLS:
        users = [each for each in forms if uses(each, tool, context)]
        if len(users) < 2:
            continue
        sites = {form: site for form in users if (site := tools.site_in(form, tool))}
        if flake and (hider := hidden_tools.hider_among(users, sites, tool)):
            shown = hidden_tools.with_module_in_sight(hider)
            forms, users = ([shown if x is hider.form else x for x in y] for y in (forms, users))
            modules.append(hidden_tools.ranked_check(shown, tool, flake, context.run))
            hidden_tools.warn_of_guess(hider, tool, context)
        owners = [each for each in users if has_module(each, tool)]
        if len({*sites, *owners}) < len(users) and not _import_one_file(users, tool):
            warn_of_lost(tool, users, context)
        if flake and owners:
            changed, settings = tools.as_options(tool, sites, forms, flake, context.run)
            modules += settings
        elif len(sites) > 1:
            changed = tools.as_bindings(tool, sites, None if at is None else forms[at], context.run)
        else:
            continue
        forms = [changed.get(each, each) for each in forms]
    return forms, modules


def _import_one_file(users: Sequence[Form], tool: Tool) -> bool:
    """Whether all have their settings in the file that we merge, or in the same hidden ones."""
    return not any(tool.is_called_in(each.source) or has_module(each, tool) for each in users)


def _definitions(forms: Iterable[Form]) -> Group:
    definitions = []
    for form in forms:
        form.definition.value = form.value
        definitions.append(form.definition)
    return definitions

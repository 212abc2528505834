"""Brings the layers' outputs into one style, so that the engine can merge them.

A *style* is a way to give outputs for each system, such as flake-utils or flake-parts.
`in_one_style` lists the steps. It reads each layer into a `Form` (`read/`), edits it
(`normalise/`), and chooses the *host*, the layer whose style the result gets. The other layers, its
*guests*, are then written in that style (`styles/`, `write/`). Beside a host that uses flake-utils,

    { packages = forAllSystems (system: { default = ...; }); }

becomes `eachDefaultSystem (system: { packages = { default = ...; }; })`.

A `Hosting` is a host with its guests. The engine merges each into one set of outputs by
`schema.py`. If there are several, Nix joins those sets at evaluation (`composed.py`).

A form's `sections` hold its outputs for each system, and `form.module` is its call of flake-parts'
`mkFlake`, if any. A `Group` is a list of layers' values that the *engine*, the general merging
code, makes into one. `TOOLS` are treefmt-nix and git-hooks.nix.
"""

from collections.abc import Sequence

from resolvers.engine.compose.additive import Group
from resolvers.engine.model.schema import Context
from resolvers.flake.hosts import hostings_of
from resolvers.flake.normalise.guests import as_guest
from resolvers.flake.normalise.old_names import with_new_names
from resolvers.flake.normalise.overlay_packages import refuse_misled_apps
from resolvers.flake.normalise.platforms import with_guarded_shells
from resolvers.flake.normalise.priorities import without_outranked
from resolvers.flake.normalise.replaced import keep_replaced
from resolvers.flake.normalise.shell_cycles import without_shell_cycles
from resolvers.flake.normalise.systems import list_of, widened
from resolvers.flake.normalise.tables import with_tables_dissolved
from resolvers.flake.read.form import Hosting, Ready, systems_for
from resolvers.flake.read.layers import read_form
from resolvers.flake.styles import STYLES
from resolvers.flake.write.flake_parts import kept_systems
from resolvers.flake.write.formatters import refuse_unformatted_systems, with_one_formatter
from resolvers.flake.write.shared_tools import (
    definitions_of,
    refuse_hooks_beside_devenvs,
    refuse_two_setups,
    with_shared_tools,
)
from resolvers.flake.write.tool_setups import uses
from resolvers.libraries import TOOLS


def in_one_style(runs: Sequence[Group], context: Context) -> list[Group]:
    """Rewrite the layers' outputs, and return the groups of them that can each merge into one.

    Only layers within one of the `runs` are grouped: what an earlier merge left to be joined at
    evaluation stays apart.
    """
    run = context.run
    forms = [read_form(definition, STYLES) for neighbours in runs for definition in neighbours]
    forms = written = without_outranked(forms, context)
    forms = with_new_names(forms, run)
    forms = without_shell_cycles(forms)
    refuse_misled_apps(forms, context)
    forms = keep_replaced(forms, run)
    forms = with_one_formatter(forms, context)

    form_of = {form.definition: form for form in forms}
    hostings: list[Hosting] = []
    for neighbours in runs:
        hostings += hostings_of([form_of[definition] for definition in neighbours], run)
    _refuse_tools_apart(hostings, context)
    refuse_unformatted_systems(written, hostings, context)
    refuse_hooks_beside_devenvs(forms, context)
    return [_written(hosting, context) for hosting in hostings]


def _refuse_tools_apart(hostings: Sequence[Hosting], context: Context) -> None:
    """Refuse treefmt or git hooks that two hostings set up, since they can share no settings."""
    if len(hostings) < 2:
        return
    for tool in TOOLS:
        firsts = (
            next((form for form in hosting.forms if uses(form, tool, context)), None)
            for hosting in hostings
        )
        users = list(filter(None, firsts))
        if len({form.source for form in users}) > 1:
            refuse_two_setups(tool, users, context, are_apart=True)


def _written(hosting: Hosting, context: Context) -> Group:
    """Give all layers of a hosting the same systems, and write its guests in the host's style."""
    if hosting.host is None:
        forms = [widened([form], context)[0] for form in hosting.forms]
        return definitions_of(with_shared_tools(forms, None, None, context)[0])
    # Each step makes new forms, so the host and the guests are remembered by their indexes.
    at, *guests = map(hosting.forms.index, [hosting.host, *hosting.guests])
    style, wanted = hosting.host.sections[0].style, systems_for(hosting.forms)
    forms = widened(with_guarded_shells(hosting.forms, context), context)
    # If an existing project has a variable for its systems, flake-parts' `systems` will use it.
    own_list = kept_systems([forms[index] for index in guests]) if hosting.host.module else None
    for index in guests:
        forms[index] = with_tables_dissolved(
            as_guest(forms[index], context.run), style, context.run
        )
    listed = list_of(wanted, forms[at].value) if wanted else None
    return style.write(Ready(forms, at, guests, listed, own_list), context)

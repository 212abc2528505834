"""The steps that all styles share whose host has loops, or spells out one system."""

from collections.abc import Callable
from dataclasses import replace

from resolvers.analysis.entries import entries_of
from resolvers.engine.compose.additive import Group
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.guests import is_empty, system_of_guest
from resolvers.flake.normalise.scopes import flattened
from resolvers.flake.read.form import Form, Hosting, Ready
from resolvers.flake.read.modules import hidden_in
from resolvers.flake.write.package_sets import with_one_package_set
from resolvers.flake.write.shared_tools import definitions_of, with_shared_tools
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.comments import Comments
from resolvers.syntax.tree import Binder, Binding, Expr, SetLit, strip_scopes

# Makes a guest's `let` bindings and outputs into those of the host's style.
Rewrite = Callable[[Binder, list[Binding], list[Binding]], tuple[list[Binding], list[Binding]]]


def written_by(write: Callable[[Form, Form, Run], Expr], ready: Ready, context: Context) -> Group:
    """Share the package set and the tools, then have `write` rewrite each guest for the host."""
    forms, at = ready.forms, ready.at
    changed = with_one_package_set(forms[at], [forms[index] for index in ready.guests], context)
    forms = [changed.get(each, each) for each in forms]
    forms, _ = with_shared_tools(forms, forms[at], None, context)
    for index in ready.guests:
        forms[index] = replace(forms[index], value=write(forms[at], forms[index], context.run))
    return definitions_of(forms)


def as_separate_outputs(guest: Form, rewrite: Rewrite, run: Run) -> Expr:
    """Replace the guest's loop by a plain set of the outputs that `rewrite` makes."""
    section, system = guest.sections[0], system_of_guest(guest)
    shared, outputs = rewrite(system, *flattened(section.body, system, run))
    near = section.loop.call if section.loop else section.body
    literal = replace(build.set_of(near, outputs), dangling=_dangling(section.body))
    operands = [*(each for each in guest.literals if not is_empty(each)), literal]
    value = build.enclosed(guest.scopes, build.chain("//", operands))
    return build.with_let_bindings(value, shared, last=True)


def _dangling(body: Expr) -> Comments:
    literal = strip_scopes(body)
    return literal.dangling if type(literal) is SetLit else ()


def fit_in_one_loop(hosting: Hosting, run: Run) -> bool:
    """Whether one call can give the outputs of the host and the guests, and hide no other."""
    guests = hosting.guests
    moved = [
        each for each in hosting.forms if each is hosting.host or each in guests or each.module
    ]
    in_loop = {name for each in moved for name in each.outputs.names}
    outside = {x: x.plain_names if x in moved else x.names for x in hosting.forms}
    if any(not in_loop.isdisjoint(names) for names in outside.values()):
        return False
    for form in (each for each in hosting.forms if each.module):
        hidden = hidden_in(form, run.identities)
        defined = PER_SYSTEM if hidden.causes else {output for output, _ in hidden.entries}
        if any(not defined.isdisjoint(names) for x, names in outside.items() if x is not form):
            return False  # outside `perSystem`, they cannot be written to give way
    for form in (
        each for each in hosting.forms if each.other_loops or (each.module and each.literals)
    ):
        beside = {x for y in form.other_loops for x in y.outputs.names}
        beside |= {x for y in form.literals for x in entries_of(y).names} if form.module else set()
        if any(not beside.isdisjoint(each.names) for each in hosting.forms if each is not form):
            return False  # `//` would hide them
    return True

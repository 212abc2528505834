"""Holds the steps of rewriting a layer that all styles but flake-parts share.

A layer is one template's version of the file. A *style* is a way to give outputs for each system,
such as flake-utils or flake-parts. The *host* is the layer whose style the merged flake gets, and
the *guests* are rewritten to match it. A `Hosting` is some layers with their host.

A `Form` is one layer's `outputs`, taken apart. A *loop* runs a callback for each system:

    let x = 1; in                                 form.scopes
    { overlays.default = ...; }                   form.literals; `overlays` is in form.plain_names
    // eachSystem A (system: { packages = P; })   form.sections; `packages` is in form.outputs
    // eachSystem B (system: { checks = C; })     form.other_loops

`form.module` is the layer's call of flake-parts' `mkFlake`, or None if it has no such call.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

from resolvers.analysis.entries import entries_of
from resolvers.engine.compose.additive import Group
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.guests import is_empty, system_of_guest
from resolvers.flake.normalise.scopes import flattened
from resolvers.flake.read.form import Form, Hosting, OutputStyle, Ready
from resolvers.flake.read.layers import edited
from resolvers.flake.read.modules import hidden_in
from resolvers.flake.write.package_sets import one_package_set
from resolvers.flake.write.shared_tools import definitions_of, with_shared_tools
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.comments import Comments
from resolvers.syntax.tree import Binder, Binding, Expr, SetLit, strip_scopes

# Makes a guest's `let` bindings and outputs into those of the host's style.
Rewrite = Callable[[Binder, list[Binding], list[Binding]], tuple[list[Binding], list[Binding]]]


class PlainStyle(OutputStyle):
    """A style with no module system, in which each guest can be rewritten on its own."""

    @abstractmethod
    def written_for(self, host: Form, guest: Form, run: Run) -> Expr:
        """Rewrite one guest's outputs in the host's style."""

    def write(self, ready: Ready, context: Context) -> Group:
        """Rewrite each guest for the host, once all share nixpkgs, treefmt and hooks.

        `ready.at` is the index of the host in `ready.forms`, and `ready.guests` has those of the
        guests. This stores each layer's new outputs in its definition, and returns the definitions.
        """
        forms, at = ready.forms, ready.at
        edits = one_package_set(forms[at], [forms[index] for index in ready.guests], context)
        forms, _ = with_shared_tools([edited(form, edits) for form in forms], at, None, context)
        for index in ready.guests:
            value = self.written_for(forms[at], forms[index], context.run)
            forms[index] = replace(forms[index], value=value)
        return definitions_of(forms)


def as_separate_outputs(guest: Form, rewrite: Rewrite, run: Run) -> Expr:
    """Replace the guest's loop by a plain set of the outputs that `rewrite` makes.

    `eachSystem systems (system: let BINDINGS in { OUTPUTS })` is taken apart, and `rewrite` gets
    the `system`, the BINDINGS and the OUTPUTS. The bindings that it returns stand around the new
    set.
    """
    section, system = guest.sections[0], system_of_guest(guest)
    shared, outputs = rewrite(system, *flattened(section.body, system, run))
    near = section.loop.call if section.loop else section.body
    literal = replace(build.set_of(near, outputs), dangling=_dangling(section.body))
    operands = [*(literal for literal in guest.literals if not is_empty(literal)), literal]
    value = build.enclosed(guest.scopes, build.chain("//", operands))
    return build.with_let_bindings(value, shared, last=True)


def _dangling(body: Expr) -> Comments:
    """Return the comments at the end of the body's set."""
    literal = strip_scopes(body)
    return literal.dangling if type(literal) is SetLit else ()


def fit_in_one_loop(hosting: Hosting, run: Run) -> bool:
    """Whether the host's one call can give the guests' outputs too, and hide no other output.

    The result is `CALL // { ... }`, and `//` keeps only one of two outputs of the same name.
    """
    forms, moved = hosting.forms, [hosting.host, *hosting.guests]
    in_call = [form for form in forms if form in moved or form.module]
    in_loop = {name for form in in_call for name in form.outputs.names}
    outside = {form: form.plain_names if form in in_call else form.names for form in forms}
    for form in forms:
        # What the layer's flake-parts modules may define: anything if there are `causes`, such as
        # imported files. A priority could settle a clash only inside `perSystem`.
        hidden = hidden_in(form, run.identities)
        defined = PER_SYSTEM if hidden.causes else {output for output, _ in hidden.entries}
        # What the layer itself joins to its call with `//`.
        joined_on = {name for section in form.other_loops for name in section.outputs.names}
        if form.module:
            joined_on |= {name for literal in form.literals for name in entries_of(literal).names}
        others = (other for other in forms if other is not form)
        if in_loop & outside[form] or any(
            defined & outside[other] or joined_on & other.names for other in others
        ):
            return False
    return True

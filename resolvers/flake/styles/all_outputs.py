"""Reads and writes the style with one loop around all outputs, as flake-utils has it.

    eachDefaultSystem (system: { packages = ...; devShells = ...; })

A *loop* is a call that runs a callback for each system, such as `forAllSystems (pkgs: ...)`. The
*host* is the layer whose way of giving outputs for each system the merged flake gets. The *guests*
are the layers that are rewritten to match it. A host of this style has each guest's outputs put
into a call of its own loop, and the engine then merges the callbacks. A `Form` is one layer's
`outputs`, taken apart.
"""

from resolvers.engine.model.run import Run
from resolvers.flake.normalise.guests import passes_system, system_of_guest
from resolvers.flake.normalise.scopes import given_as_bindings, scope_of
from resolvers.flake.read.form import Form, Guest, Hosting, Section
from resolvers.flake.read.layers import section_of
from resolvers.flake.read.loops import loop_of
from resolvers.flake.write.callbacks import in_loop, supplied_by
from resolvers.flake.write.loops import PlainStyle, fit_in_one_loop
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binder, Expr


class AllOutputs(PlainStyle):
    """The style of `eachDefaultSystem`. `OutputStyle` says what each method has to do."""

    def read_operand(self, expr: Expr) -> Section | None:
        loop = loop_of(expr)
        return section_of(self, loop) if loop and loop.makes_all_outputs else None

    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        return Guest(given_as_bindings(form.loops[0], system), form.loops[0].body, form.scopes)

    def can_host(self, hosting: Hosting, run: Run) -> bool:
        return fit_in_one_loop(hosting, run)

    def written_for(self, host: Form, guest: Form, run: Run) -> Expr:
        """Put the guest's outputs into the host's loop."""
        loop, own, edits = host.loops[0], guest.loops[0], Edits()
        # If the host's callback is `system: ...`, as the guest's is by now, only the function
        # changes. Otherwise the guest's body is fitted to what the host passes, such as `pkgs`.
        if passes_system(loop):
            new: Expr = loop.with_callback(own.call.arguments[own.callback_at], like=own.call)
        else:
            supplied = supplied_by(loop, scope_of(own.body))
            new = in_loop(loop, system_of_guest(guest), own.body, supplied)
        edits.replace(own.call, new)
        return edits.apply(guest.value)

"""Reads and writes the style with one loop around all outputs, as flake-utils has it.

    eachDefaultSystem (system: { packages = ...; devShells = ...; })

A *loop* is a call that runs a callback for each system, such as `forAllSystems (pkgs: ...)`. The
*host* is the layer whose way of giving outputs for each system the merged flake gets. The *guests*
are the layers that are rewritten to match it. A host of this style has each guest's outputs put
into a call of its own loop, and the engine then merges the callbacks. A `Form` is one layer's
`outputs`, taken apart.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import resolved
from resolvers.engine.compose.additive import Group
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.guests import each_once, passes_system, system_of_guest
from resolvers.flake.normalise.scopes import given_as_bindings, scope_of
from resolvers.flake.read.form import Form, Guest, Hosting, OperandForm, OutputStyle, Ready, Section
from resolvers.flake.read.layers import given_by
from resolvers.flake.read.loops import Loop, loop_of
from resolvers.flake.write.callbacks import in_loop, supplied_by
from resolvers.flake.write.loops import fit_in_one_loop, written_by
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binder, Expr


class AllOutputs(OutputStyle):
    """The style of `eachDefaultSystem`. `OutputStyle` says what each method has to do."""

    def loop_in(self, expr: Expr) -> Loop | None:
        loop = loop_of(expr)
        return loop if loop and loop.makes_all_outputs else None

    def read_operand(self, expr: Expr) -> OperandForm | None:
        if (loop := self.loop_in(expr)) is None:
            return None
        section = Section(
            self, loop.systems, loop.body, entries_of(loop.body), given_by(loop), loop
        )
        return OperandForm(
            section, list(map(entries_of, chain_operands(resolved(loop.body), "//")))
        )

    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        section = form.sections[0]
        bindings = each_once(given_as_bindings(section, system), system, run)
        return Guest(build.with_let_bindings(section.body, bindings), form.scopes)

    def can_host(self, hosting: Hosting, run: Run) -> bool:
        return fit_in_one_loop(hosting, run)

    def write(self, ready: Ready, context: Context) -> Group:
        return written_by(_written_for, ready, context)


def _written_for(host: Form, guest: Form, run: Run) -> Expr:
    """Put the guest's outputs into the host's loop."""
    section, loop, edits = guest.sections[0], host.sections[0].loop, Edits()
    if section.loop is None or loop is None:
        raise ValueError("a guest and its host have a loop")
    call = section.loop.call
    # If the host's callback is `system: ...`, as the guest's is by now, only the function changes.
    # Otherwise the guest's body is fitted to what the host passes, such as `pkgs`.
    if passes_system(loop):
        edits.replace(call, loop.with_callback(call.arguments[section.loop.callback_at], like=call))
    else:
        supplied = supplied_by(loop, scope_of(section.body))
        edits.replace(call, in_loop(loop, system_of_guest(guest), section.body, supplied))
    return edits.apply(guest.value)

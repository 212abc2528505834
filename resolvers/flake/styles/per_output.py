"""Reads and writes the style with a loop for each output.

    { packages = forAllSystems (pkgs: { ... }); devShells = forAllSystems (pkgs: { ... }); }

A *loop* is a call that runs a callback for each system, such as `forAllSystems (pkgs: ...)`. The
*host* is the layer whose way of giving outputs for each system the merged flake gets. The *guests*
are the layers that are rewritten to match it. A `Form` is one layer's `outputs`, taken apart. Each
output that is a loop is a `Section` of it.

A guest of this style has its callbacks joined into one. A host of this style has each output of a
guest put into a call of the host's loop.

Words used below:

- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
  Binders that are *linked* print as one name, and share one `symbol`.
- `section.entry` is the output whose value the section is, and `section.loop` is its loop.
- A guest's binding is *supplied* by a host's loop if that loop passes an equal `pkgs`.
- `needed_by(values, bindings)` picks the bindings that those values use, even indirectly.
"""

from collections import Counter
from dataclasses import replace
from functools import partial

from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.systems import is_list_of_systems
from resolvers.analysis.usage import names_used, needed_by, symbols_of
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.guests import out_of_lets
from resolvers.flake.normalise.scopes import given_as_bindings
from resolvers.flake.read.form import Form, Guest, Hosting, Section
from resolvers.flake.read.layers import section_of
from resolvers.flake.read.loops import Loop, loop_of
from resolvers.flake.read.systems import are_same_systems
from resolvers.flake.write.callbacks import in_loop, supplied_by
from resolvers.flake.write.loops import PlainStyle, as_separate_outputs
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.tree import IMPLIED, Binder, Binding, Expr, Select, SetLit
from resolvers.syntax.walk import nodes_in

_SHELLS = ("devShell", "devShells")
_FOR_EACH_SYSTEM = PER_SYSTEM | OLD_PER_SYSTEM.keys()
# Bindings are repeated in each output that needs them, unless the copies would have at least this
# many syntax nodes. A shared table takes some lines itself.
_WORTH_A_TABLE = 14


class PerOutput(PlainStyle):
    """The style of `forAllSystems`. `OutputStyle` says what each method has to do."""

    has_a_loop_per_output = True

    def read_outputs(self, outputs: list[Binding]) -> list[Section]:
        """Find the outputs that are loops, less any that is for other systems than the rest."""
        calls = {output: loop_of(resolved_in_layer(output.value)) for output in outputs}
        loops = {
            output: loop for output, loop in calls.items() if loop and not loop.makes_all_outputs
        }
        # The list of a standard output such as `packages` surely holds systems, whatever its text.
        over_systems = (
            output
            for output, loop in loops.items()
            if output.name in _FOR_EACH_SYSTEM or is_list_of_systems(loop.systems)
        )
        # All sections need the same systems. Those of the shells decide, or else the first loop's.
        main = max(over_systems, key=lambda output: output.name in _SHELLS, default=None)
        return [
            section_of(self, loop, output)
            for output, loop in loops.items()
            if main and are_same_systems(loop.systems, loops[main].systems)
        ]

    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        """Join the callbacks of all outputs into one set, with the `let` bindings of all."""
        bindings: list[Binding] = []
        outputs = []
        for output, loop in zip(form.outputs.bindings, form.loops, strict=True):
            comments = output.notes.before + loop.call.leading + loop.parameters[0].leading
            own, output = out_of_lets(replace(output, notes=replace(output.notes, before=comments)))
            bindings += [*given_as_bindings(loop, system), *own]
            value = output.value
            if type(value) is SetLit and len(value.fields) == 1 and not value.scope:
                # Print a set of one entry without braces, as `packages.default = ...;`.
                value = replace(build.rebuilt(value), origin=None, style=IMPLIED)
            outputs.append(replace(output, value=value))
        body, old = build.set_of(outputs[0].value, outputs), form.literals[0]
        if not form.plain:  # nothing is left in the layer's own set, so its comments move too
            body = replace(body, leading=old.leading, dangling=old.dangling)
        return Guest(bindings, body, form.scopes)

    def can_host(self, hosting: Hosting, run: Run) -> bool:
        return True  # an output whose text cannot merge is joined alone, by Nix at evaluation

    def written_for(self, host: Form, guest: Form, run: Run) -> Expr:
        """Put each of the guest's outputs into a call of the host's loop."""
        return as_separate_outputs(guest, partial(_per_output, host, run), run)


def _per_output(
    host: Form, run: Run, system: Binder, bindings: list[Binding], outputs: list[Binding]
) -> tuple[list[Binding], list[Binding]]:
    """Give each output a loop of its own, with the bindings that it needs.

    Those that several outputs need stand once, in a table that each of them looks up:

        shared = forAll (pkgs: let crate = ...; in { inherit crate; });
        packages = forAll (pkgs: let inherit (shared.${system}) crate; in { default = crate; });
    """
    loops = dict(zip((output.name for output in host.outputs.bindings), host.loops, strict=True))
    table, lookups = _table(host.loops[0], system, bindings, outputs, run)
    written = []
    for output in outputs:
        # Use the host's loop for the same output if it has one, so that the two calls can merge.
        loop = loops.get(output.name, host.loops[0])
        supplied = supplied_by(loop, bindings)
        own = [lookups.get(binding, binding) for binding in bindings if binding not in supplied]
        body = build.with_let_bindings(output.value, needed_by([output.value], own))
        value = in_loop(loop, system, body, supplied, meets_own=output.name in loops)
        written.append(replace(output, value=value, inherits=False))
    return table, written


def _table(
    loop: Loop, system: Binder, bindings: list[Binding], outputs: list[Binding], run: Run
) -> tuple[list[Binding], dict[Binding, Binding]]:
    """Build the table of the bindings that several outputs need, and the lookup of each in it.

    The first result holds the table's one binding. The second maps a binding to
    `inherit (shared.${system}) NAME;`, which takes its place. Both are empty if repeating the
    bindings is shorter.
    """
    supplied = supplied_by(loop, bindings)
    own = [binding for binding in bindings if binding not in supplied]
    needs = Counter(binding for output in outputs for binding in needed_by([output.value], own))
    copies = (len(list(nodes_in(binding.value))) * (count - 1) for binding, count in needs.items())
    if sum(copies) < _WORTH_A_TABLE:
        return [], {}
    repeated = [binding for binding in own if needs[binding] > 1 and not _is_alias(binding)]
    # The table holds the repeated bindings and what they need. It exports only the repeated ones
    # that some code outside it uses.
    held = {*repeated, *needed_by([binding.value for binding in repeated], own)}
    outside = [binding.value for binding in (*outputs, *own) if binding not in repeated]
    used = set().union(*map(names_used, outside))
    exported = [binding for binding in repeated if symbols_of([binding]) & used]
    near = outputs[0].value
    entries = [
        Binding(bound.name, build.use(bound), bound.start, inherits=True) for bound in exported
    ]
    body = build.let([binding for binding in own if binding in held], build.set_of(near, entries))
    value = in_loop(loop, system, body, supplied)
    table = build.let_binding(run.fresh_name("shared", near.source), value)
    entry = build.select(build.use(table), build.splice(system))
    lookups = {}
    for binding in exported:
        value = build.select(entry, binding.name)
        lookups[binding] = replace(binding, value=value, notes=NO_NOTES, inherits=True)
        if binding.binder:
            binding.binder.shared = True  # so that the merge does not put its old value back
    return [table], lookups


def _is_alias(binding: Binding) -> bool:
    """Whether the binding is a short selection that we made, which is cheap to repeat."""
    return isinstance(binding.value, Select) and binding.value.is_built

"""Rewrites a layer's outputs in one shape, from which they can be written in any style.

    let ... in { PLAIN OUTPUTS } // eachSystem SYSTEMS (system: let ... in { OUTPUTS })

A *style* is a way to give outputs for each system, such as flake-utils or flake-parts. With this
shape, each style needs one reader and one writer, and no conversion to every other style.

The *host* is the layer whose way of giving outputs for each system the merged flake gets. The
*guests* are the layers that are rewritten to match it. Only guests get this shape. A `Form` is one
layer's `outputs`, taken apart. A *section* of it is the outputs that it gives for each system, in
one scope. A *loop* is a call that runs a callback for each system, such as
`forAllSystems (pkgs: ...)`.

Words used below:

- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
  Binders that are *linked* print as one name, and share one `symbol`.
- A binding `is_read` if a variable refers to it, as a sibling in a `rec` set may.
- `section.body` is the code for one system. `section.entry` is set if the section is the value of
  one output, as in `packages = forAllSystems (...);`.
- `form.literals` are the layer's sets of outputs that stand outside any loop.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.identity import link
from resolvers.analysis.systems import DEFAULT_SYSTEMS
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.scopes import (
    is_this_system,
    make_one,
    of_self,
)
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import with_value
from resolvers.flake.read.loops import Loop
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Binder,
    Binding,
    Expr,
    Let,
    SetLit,
    unwrap_parens,
    with_leading,
)


def as_guest(form: Form, run: Run) -> Form:
    """Rewrite a layer of any style in the one shape that every writer takes."""
    section = form.sections[0]
    if section.loop and section.loop.makes_all_outputs and passes_system(section.loop):
        return form
    system = build.parameter("system", form.value)
    literals = [_without_sections(literal, form) for literal in form.literals]
    # The layer's style gives its outputs for one system, the scopes around them, and other outputs.
    guest = section.style.as_guest(form, system, run)
    body = build.with_let_bindings(guest.body, each_once(guest.bindings, system, run))
    scopes, literals = list(guest.scopes), [*literals, *guest.plain]
    for entry in (section.entry for section in form.sections):
        if entry and entry.is_read:  # a sibling in a `rec` set reads it
            merged = build.let_binding(str(entry.name), of_self(run, entry.name), entry.binder)
            scopes.append(build.let([merged], body))

    # This list is a placeholder, so any system will do. The host's loop will replace the call, and
    # it already has the systems of all layers.
    systems = build.list_of(body, [build.string(body, min(DEFAULT_SYSTEMS))])
    call = build.call(build.word(body, "eachSystem"), systems, build.function(system, body))
    operands = [*(literal for literal in literals if not is_empty(literal)), call]
    return with_value(form, build.enclosed(scopes, build.chain("//", operands)))


def passes_system(loop: Loop) -> bool:
    """Whether the callback is `system: ...`."""
    is_plain = len(loop.passed) == 1 and loop.parameters[0].formals is None
    return is_plain and loop.is_system(loop.passed[0])


def system_of_guest(form: Form) -> Binder:
    """Return the parameter `system` of a layer that `as_guest` has rewritten."""
    return form.loops[0].parameters[0].whole


def is_empty(literal: Expr) -> bool:
    """Whether it is `{ }`, with no comment that would be lost."""
    return type(literal) is SetLit and not (literal.fields or literal.dangling or literal.leading)


def _without_sections(literal: SetLit, form: Form) -> Expr:
    """Return the set without its per-system outputs."""
    moved = {section.entry for section in form.sections}
    entries = [entry for entry in literal.fields.values() if entry not in moved]
    if len(entries) == len(literal.fields):
        return literal
    rest = build.with_entries(literal, entries)
    return rest if entries else replace(rest, dangling=(), leading=())


def out_of_lets(output: Binding) -> tuple[list[Binding], Binding]:
    """Split `name = let bindings in value;` into the bindings and `name = value;`."""
    bindings: list[Binding] = []
    value, comments = unwrap_parens(output.value), output.notes.before
    while type(value) is Let:
        bindings += value.let_bindings.fields.values()
        comments += value.leading + value.let_bindings.dangling
        value = unwrap_parens(value.body)
    notes = replace(output.notes, before=comments + value.leading)
    return bindings, replace(output, value=with_leading(value, ()), notes=notes)


def each_once(bindings: Sequence[Binding], system: Binder, run: Run) -> list[Binding]:
    """Drop each binding that repeats an earlier one, or is only another name for the system.

    The uses of a dropped binding are linked to the earlier one, or to `system`.
    """
    kept: dict[tuple[object, int], Binding] = {}
    for binding in bindings:
        if binding.binder is None:
            continue
        if is_this_system(binding.value, system):
            make_one([binding.binder], system)
            continue
        first = kept.setdefault((binding.name, run.identities.of(binding.value)), binding)
        if first.binder and first is not binding:
            link([binding.binder, first.binder])
    return list(kept.values())

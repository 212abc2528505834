"""Reads a layer's outputs: each operand of its `//` chain is a set, a loop, or `mkFlake`.

    eachDefaultSystem (system: { packages = ...; }) // { overlays = ...; }

gives a `Form` with one section, which has `packages`, and the plain output `overlays`.

Words used below:

- A `Form` is one layer's `outputs`, taken apart. It is *opaque* if the text does not show them all.
- A *style* is a way to give outputs for each system, such as flake-utils or flake-parts.
- A `Section` holds outputs that are given for each system. All others are *plain*.
- A `Loop` is a call that runs a callback for each system. It `makes_all_outputs` if the callback
  gives a set of outputs, and not the value of one. `given_by` tells what its parameters are passed.
- `Entries` lists a set's attributes. It is `complete` if the text shows all of them.
- A *table* is a `let` binding whose value is a loop, such as `pkgsFor = forAllSystems (...)`.
"""

from collections.abc import Iterator, Sequence
from math import inf

from resolvers.analysis.entries import Entries, entries_of, together
from resolvers.analysis.lookup import binding_of, resolved
from resolvers.analysis.systems import is_list_of_systems
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition
from resolvers.flake.read.form import Form, OutputStyle, Section
from resolvers.flake.read.loops import Loop, given_by, loop_of
from resolvers.flake.read.systems import are_same_systems
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Binding,
    EnclosingScope,
    Expr,
    SetLit,
    joined_sets,
    strip_parens,
)

# How many variables are followed in a row, since bindings may form a cycle.
_MOST_VARIABLES = 5


def read_form(
    definition: Definition, styles: Sequence[OutputStyle], value: Expr | None = None
) -> Form:
    """Take apart the definition's outputs, or the `value` that has been made of them."""
    value = value or definition.value
    scopes: list[EnclosingScope] = []
    literals: list[SetLit] = []
    calls: list[Section] = []
    is_opaque = False
    for part, _ in scopes_and_operands(value, _MOST_VARIABLES):
        if isinstance(part, EnclosingScope):
            scopes.append(part)
        elif type(part) is SetLit:
            literals.append(part)
        else:
            found = next(filter(None, (style.read_operand(part) for style in styles)), None)
            # No style knows the operand, or it is a `mkFlake` (only that has a `module`) after
            # another call. A form's style and module are those of its first call, so the options
            # of this one would go unread.
            if found is None or (found.module and calls):
                is_opaque = True
            else:
                calls.append(found)
    is_opaque |= _may_hide_an_output(literals, calls)

    plain = [entry for literal in literals for entry in literal.fields.values()]
    sections = calls[:1]
    # With no call around all outputs, take the first style that recognises single outputs, such as
    # `packages = forAllSystems (...);`.
    if not (calls or is_opaque):
        sections = next(filter(None, (style.read_outputs(plain) for style in styles)), [])
        entries = {section.entry for section in sections}
        plain = [output for output in plain if output not in entries]
    elif calls and calls[0].module:
        plain += calls[0].module.plain
    return Form(definition, value, scopes, literals, plain, sections, calls[1:], is_opaque, styles)


def scopes_and_operands(
    expr: Expr, steps: float = inf, around: Sequence[EnclosingScope] = ()
) -> Iterator[tuple[Expr, Sequence[EnclosingScope]]]:
    """Yield each `let`, `with`, `assert` and operand of `//`, with the scopes `around` it.

    `let a = 1; in { } // f a` gives the `let`, `{ }` and `f a`. A variable counts as its value, for
    up to `steps` variables in a row.
    """
    expr = strip_parens(expr)
    if isinstance(expr, EnclosingScope):
        yield expr, around
        yield from scopes_and_operands(expr.body, steps, (*around, expr))
    elif joined_sets(expr)[1:]:  # it is `a // b`, since any other expression gives only itself
        for operand in joined_sets(expr):
            yield from scopes_and_operands(operand, steps, around)
    elif steps and (binding := binding_of(expr)):
        yield from scopes_and_operands(binding.value, steps - 1, around)
    else:
        yield expr, around


def _may_hide_an_output(literals: Sequence[SetLit], calls: Sequence[Section]) -> bool:
    """Whether an operand has a computed name, or `//` hides one operand's output by another's."""
    operands = list(map(entries_of, literals))
    for section in calls:
        if section.module:
            # These count as complete even if some are computed: `hidden_in` reports that case.
            operands.append(Entries([*section.module.plain, *section.outputs.bindings], True))
        else:
            # A loop's body may be `a // b` too. `chain_operands` splits it, also in parentheses.
            operands += map(entries_of, chain_operands(resolved(section.body), "//"))
    names = [name for operand in operands for name in operand.names]
    return not together(operands).complete or len(names) > len(set(names))


def edited(form: Form, edits: Edits) -> Form:
    """Apply edits to a layer's outputs, and read the result. Edits to other layers are ignored."""
    value = edits.apply(form.value) if edits else form.value
    return form if value is form.value else with_value(form, value)


def with_value(form: Form, value: Expr) -> Form:
    """Read `value`, a rewritten version of the layer's outputs, into a new form."""
    return read_form(form.definition, form.styles, value)


def tables_in(form: Form) -> dict[Binding, Loop]:
    """The `let` bindings that hold a value for each system, such as `pkgsFor`.

    A loop that gives all outputs, or that is read as one of the form's sections, is no table. Nor
    is `genAttrs [ "a" "b" ] f`: the list must look like one of systems, or equal the outputs' own.
    """
    calls = {loop.call for loop in form.loops}
    loops = {binding: loop_of(strip_parens(binding.value)) for binding in form.let_bindings}
    own = form.sections[0].systems if form.sections else None
    return {
        table: loop
        for table, loop in loops.items()
        if loop and not loop.makes_all_outputs and loop.call not in calls
        if is_list_of_systems(loop.systems) or are_same_systems(loop.systems, own)
    }


def section_of(style: OutputStyle, loop: Loop, entry: Binding | None = None) -> Section:
    """Make the section of a loop around all outputs, or of one output or table, `entry`."""
    outputs = entries_of(loop.body)
    if entry:
        outputs = Entries([Binding(entry.name, loop.body, entry.start, entry.notes)], True)
    return Section(style, loop.systems, loop.body, outputs, given_by(loop), loop, entry)

"""Reads a layer's outputs: each operand of its `//` chain is a set, a loop, or `mkFlake`.

    eachDefaultSystem (system: { packages = ...; }) // { overlays = ...; }

gives a `Form` with one section, which has `packages`, and the plain output `overlays`.

Words used below:

- A `Form` is one layer's `outputs`, taken apart. It is *opaque* if the text does not show them all.
- A *style* is a way to give outputs for each system, such as flake-utils or flake-parts.
- A `Section` holds outputs that are given for each system. All others are *plain*.
- A `Loop` is a call that runs a callback for each system. `loop.parameters` has the callback's
  function for each argument, and `loop.passed` has those arguments.
- A *table* is a `let` binding whose value is a loop, such as `pkgsFor = forAllSystems (...)`.
"""

from collections.abc import Collection, Hashable, Sequence

from resolvers.analysis.entries import Entries, entries_of, together
from resolvers.analysis.lookup import binding_of, constant, resolved_in_layer
from resolvers.analysis.origin import origin_of
from resolvers.analysis.systems import is_list_of_systems
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition
from resolvers.flake.read.form import Form, Module, OutputStyle, Section
from resolvers.flake.read.loops import Given, Loop, loop_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Binding,
    EnclosingScope,
    Expr,
    ListLit,
    SetLit,
    joined_sets,
    strip_parens,
)

# Limits how many variables are followed in a row, since bindings may form a cycle. It is halved at
# each one, which allows five.
_VARIABLE_BUDGET = 16


def read_form(
    definition: Definition, styles: Sequence[OutputStyle], value: Expr | None = None
) -> Form:
    """Take apart the definition's outputs, or the `value` that has been made of them."""
    value = value or definition.value
    reader = _LayerReader(styles)
    reader.read(value)
    names = [name for operand in reader.operands for name in operand.names]
    reader.is_opaque |= not together(reader.operands).complete
    is_opaque = reader.is_opaque or len(names) > len(set(names))  # `//` hides an output
    plain = [entry for literal in reader.literals for entry in literal.fields.values()]
    sections, others = reader.sections[:1], reader.sections[1:]
    # With no call around all outputs, take the first style that recognises single outputs, such as
    # `packages = forAllSystems (...);`.
    if not (sections or is_opaque):
        sections = next(filter(None, (style.read_outputs(plain) for style in styles)), [])
    plain = [
        binding for binding in plain if all(binding is not section.entry for section in sections)
    ]
    return Form(
        definition,
        value,
        scopes=reader.scopes,
        literals=reader.literals,
        plain=plain + reader.plain,
        sections=sections,
        other_loops=others,
        module=reader.module,
        is_opaque=is_opaque,
        styles=styles,
    )


def edited(form: Form, edits: Edits) -> Form:
    """Apply edits to a layer's outputs, and read the result."""
    return with_value(form, edits.apply(form.value)) if edits else form


def with_value(form: Form, value: Expr) -> Form:
    """Read `value`, a rewritten version of the layer's outputs, into a new form."""
    return read_form(form.definition, form.styles, value)


def tables_in(form: Form) -> dict[Binding, Loop]:
    """The `let` bindings that hold a value for each system, such as `pkgsFor`."""
    calls = {section.loop.call for section in form.sections if section.loop}
    loops = {binding: loop_of(strip_parens(binding.value)) for binding in form.let_bindings}
    known = {outline_of(section.systems) for section in form.sections}
    return {
        table: loop
        for table, loop in loops.items()
        if loop and not loop.makes_all_outputs and loop.call not in calls
        if is_over_systems(loop.systems, known)
    }


def section_of(style: OutputStyle, loop: Loop, entry: Binding) -> Section:
    """The section of one output, or of a table, whose value is a loop."""
    output = Entries([Binding(entry.name, loop.body, entry.start, entry.notes)], True)
    return Section(style, loop.systems, loop.body, output, given_by(loop), loop, entry)


def given_by(loop: Loop) -> Given:
    """Map each parameter that the loop's body can see to its value, with None for the system.

    If `{ pkgs, system }: ...` is passed `{ pkgs = P; inherit system; }`, then `pkgs` maps to P. If
    it is passed a computed set S, then `pkgs` maps to `S.pkgs`.
    """
    given = dict(loop.given)
    for function, passed in zip(loop.parameters, loop.passed, strict=True):
        # `whole` is the `args` of `args: ...` or of `{ ... }@args: ...`.
        if function.whole.name:
            given[function.whole] = None if loop.is_system(passed) else passed
        literal = resolved_in_layer(passed)
        for formal in function.formals or ():
            name = formal.binder.name
            if type(literal) is not SetLit:
                given[formal.binder] = build.select(passed, name, default=formal.default)
            elif value := literal.fields[name].value if name in literal.fields else formal.default:
                given[formal.binder] = None if loop.is_system(value) else value
    return given


class _LayerReader:
    """Gathers what the operands of one layer's outputs give."""

    def __init__(self, styles: Sequence[OutputStyle]) -> None:
        self._styles = styles
        self.scopes: list[EnclosingScope] = []
        self.literals: list[SetLit] = []
        self.plain: list[Binding] = []  # under `flake`, in flake-parts
        self.sections: list[Section] = []
        self.module: Module | None = None
        self.operands: list[Entries] = []  # the outputs that each gives
        self.is_opaque = False

    def read(self, expr: Expr, budget: int = _VARIABLE_BUDGET) -> None:
        """Note what the expression gives, going into scopes, `//` chains and variables."""
        expr = strip_parens(expr)
        if isinstance(expr, EnclosingScope):
            self.scopes.append(expr)
            self.read(expr.body, budget)
        elif joined_sets(expr)[1:]:
            for operand in joined_sets(expr):
                self.read(operand, budget)
        elif budget and (binding := binding_of(expr)):
            self.read(binding.value, budget // 2)
        elif type(expr) is SetLit:
            self.literals.append(expr)
            self.operands.append(entries_of(expr))
        else:
            found = next(filter(None, (style.read_operand(expr) for style in self._styles)), None)
            # No style knows the operand, or it is a `mkFlake` that follows another section.
            if found is None or (found.module and self.sections):
                self.is_opaque = True
                return
            self.sections.append(found.section)
            self.operands += found.operands
            self.plain += found.plain
            self.module = self.module or found.module


def is_over_systems(listed: Expr, known: Collection[Hashable]) -> bool:
    """Whether a list visibly holds systems, or its `outline_of` is among those `known` to."""
    return is_list_of_systems(listed) or outline_of(listed) in known


def outline_of(systems: Expr | None) -> Hashable:
    """Make a key that is equal for two lists of one layer that name the same systems."""
    lists = chain_operands(systems, "++") if systems else []
    return frozenset(
        # An item is known by its text, else by its path such as `system.x86_64-linux`, else by its
        # node. An operand that is no written list counts as one item.
        constant(item.value) or origin_of(item.value).path or build.as_read(item.value)
        for part in map(resolved_in_layer, lists)
        for item in (part if type(part) is ListLit else build.list_of(part, [part])).items
    )

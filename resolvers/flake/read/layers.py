"""Reads a layer's outputs: each operand of its `//` chain is a set, a loop, or `mkFlake`."""

from collections.abc import Hashable
from dataclasses import replace

from resolvers.analysis.lookup import binding_of, constant, names_on, resolved, resolved_in_layer
from resolvers.analysis.systems import is_system
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition
from resolvers.flake.read.form import (
    Entries,
    Form,
    Module,
    OutputStyle,
    Section,
    entries_of,
    settings_of,
)
from resolvers.flake.read.loops import Given, Loop, loop_of
from resolvers.libraries.flake_parts import PER_SYSTEM, is_mk_flake
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Binding,
    EnclosingScope,
    Expr,
    Lambda,
    ListLit,
    SetLit,
    joined_sets,
    strip_parens,
)

_MOST_VARIABLES = 16  # bindings may form a cycle


def read_form(definition: Definition, value: Expr | None = None) -> Form:
    """Take apart the definition's outputs, or the `value` that has been made of them."""
    value = value or definition.value
    reader = _Reader()
    reader.read(value)
    names = [name for each in reader.operands for name in each]
    is_opaque = reader.is_opaque or len(names) > len(set(names))  # `//` hides an output
    plain = [entry for literal in reader.literals for entry in literal.fields.values()]
    sections, others = reader.sections[:1], reader.sections[1:]
    if not (sections or is_opaque):
        sections = _per_output(plain) or _on_one_system(plain)
    plain = [each for each in plain if all(each is not x.entry for x in sections)]
    found = reader.scopes, reader.literals, plain + reader.plain, sections, others, reader.module
    return Form(definition, value, *found, is_opaque)


def edited(form: Form, edits: Edits) -> Form:
    """Apply edits to a layer's outputs, and read the result."""
    return read_form(form.definition, edits.apply(form.value)) if edits else form


def tables_in(form: Form) -> dict[Binding, Loop]:
    """The `let` bindings that hold a value for each system, such as `pkgsFor`."""
    calls = {each.loop.call for each in form.sections if each.loop}
    loops = {each: loop_of(strip_parens(each.value)) for each in form.let_bindings}
    return {
        table: loop
        for table, loop in loops.items()
        if loop and not loop.makes_all_outputs and loop.call not in calls
    }


def section_of(loop: Loop, entry: Binding) -> Section:
    """The section of one output, or of a table, whose value is a loop."""
    output = Entries([Binding(entry.name, loop.body, entry.start, entry.notes)], True)
    style = OutputStyle.PER_OUTPUT
    return Section(style, loop.systems, loop.body, output, _given_by(loop), loop, entry)


def _given_by(loop: Loop) -> Given:
    """The value of each parameter that the loop's body can see."""
    given = dict(loop.given)
    for function, passed in zip(loop.parameters, loop.passed, strict=True):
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


class _Reader:
    """Gathers what the operands of one layer's outputs give."""

    def __init__(self) -> None:
        self.scopes: list[EnclosingScope] = []
        self.literals: list[SetLit] = []
        self.plain: list[Binding] = []  # under `flake`, in flake-parts
        self.sections: list[Section] = []
        self.module: Module | None = None
        self.operands: list[set[str]] = []  # the names of the outputs that each gives
        self.is_opaque = False

    def read(self, expr: Expr, variables: int = _MOST_VARIABLES) -> None:
        expr = strip_parens(expr)
        if isinstance(expr, EnclosingScope):
            self.scopes.append(expr)
            self.read(expr.body, variables)
        elif joined_sets(expr)[1:]:
            for operand in joined_sets(expr):
                self.read(operand, variables)
        elif variables and (binding := binding_of(expr)):
            self.read(binding.value, variables // 2)
        elif type(expr) is SetLit:
            self.literals.append(expr)
            self._gives(entries_of(expr))
        elif type(expr) is Apply and is_mk_flake(expr) and not self.sections:
            self._flake_parts(expr)
        elif (loop := loop_of(expr)) and loop.makes_all_outputs:
            for operand in chain_operands(resolved(loop.body), "//"):
                self._gives(entries_of(operand))
            found = loop.systems, loop.body, entries_of(loop.body), _given_by(loop)
            self.sections.append(Section(OutputStyle.ALL_OUTPUTS, *found, loop))
        else:
            self.is_opaque = True

    def _gives(self, outputs: Entries) -> None:
        self.operands.append(outputs.names)
        self.is_opaque |= not outputs.complete

    def _flake_parts(self, call: Apply) -> None:
        settings = settings_of(call.arguments[-1])
        values = {each.name: each.value for each in settings.bindings}
        nothing = build.set_of(call, ())
        plain = settings_of(values.get("flake", nothing))
        outputs = settings_of(values.get("perSystem", nothing))
        listed = resolved(values.get("imports", build.list_of(call, ())))
        imports = [each.value for each in listed.items] if type(listed) is ListLit else [listed]
        body = strip_parens(values.get("perSystem", nothing))
        function = body if type(body) is Lambda else None
        formals = (function.formals if function else None) or ()
        given: Given = {each.binder: None for each in formals if each.binder.name == "system"}

        is_complete = settings.complete and plain.complete and outputs.complete
        self.module = Module(call, settings, imports, function, is_complete)
        self.plain += plain.bindings
        self.operands.append(plain.names | outputs.names)
        body = function.body if function else body
        section = Section(OutputStyle.FLAKE_PARTS, values.get("systems"), body, outputs, given)
        self.sections.append(section)


def _per_output(outputs: list[Binding]) -> list[Section]:
    """Find the outputs that are loops. One that is for other systems than the rest is left out."""
    loops = {each: loop_of(resolved_in_layer(each.value)) for each in outputs}
    sections = [section_of(y, x) for x, y in loops.items() if y and not y.makes_all_outputs]
    if len(sections) < 2:
        return sections
    main = max(sections, key=lambda each: not each.outputs.names.isdisjoint(_SHELLS))
    return [each for each in sections if _outline(each) == _outline(main)]


_SHELLS = ("devShell", "devShells")


def _outline(section: Section) -> Hashable:
    """What tells one list of systems from another, within a layer."""
    lists = chain_operands(section.systems, "++") if section.systems else []
    return frozenset(
        constant(item.value) or tuple(names_on(item.value))
        for each in map(resolved_in_layer, lists)
        for item in (each if type(each) is ListLit else build.list_of(each, [each])).items
    )


def _on_one_system(outputs: list[Binding]) -> list[Section]:
    """The outputs for each system, if they all spell out the same one."""
    spelled_out: dict[Binding, Binding] = {}
    for output in outputs:
        by_system = strip_parens(output.value)
        if output.name in PER_SYSTEM or output.name in OLD_PER_SYSTEM:
            if type(by_system) is not SetLit or len(by_system.fields) != 1:
                return []
            (spelled_out[output],) = by_system.fields.values()
    systems = {constant(each.name) for each in spelled_out.values()}
    if len(systems) != 1 or not is_system(system := systems.pop()):
        return []
    sections = []
    for output, inner in spelled_out.items():
        notes = inner.notes if inner.notes.has_comments else output.notes
        own = Entries([replace(output, value=inner.value, notes=notes, binder=None)], True)
        listed = build.list_of(inner.value, [build.string(inner.value, str(system))])
        sections.append(Section(OutputStyle.ONE_SYSTEM, listed, inner.value, own, {}, None, output))
    return sections

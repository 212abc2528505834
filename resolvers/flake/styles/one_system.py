"""The style that spells out one system.

    let system = "x86_64-linux"; pkgs = ...; in { packages.${system}.hello = pkgs.hello; }

As a guest, this has `pkgs` for each system, and the output `packages.hello`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from resolvers.analysis.entries import Entries, entries_of
from resolvers.analysis.lookup import constant
from resolvers.analysis.systems import is_system
from resolvers.analysis.usage import names_used
from resolvers.engine.compose.additive import Group
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.normalise.guests import each_once, out_of_lets
from resolvers.flake.normalise.scopes import make_one
from resolvers.flake.normalise.systems import NO_SYSTEMS, SystemReader, systems_for
from resolvers.flake.read.form import Form, Guest, Hosting, OutputStyle, Ready, Section
from resolvers.flake.write.loops import as_separate_outputs, written_by
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.strings import literal_value, pieces
from resolvers.syntax.tree import (
    Binder,
    Binding,
    EnclosingScope,
    Expr,
    Joined,
    ListLit,
    Other,
    Select,
    SetLit,
    Str,
    With,
    strip_parens,
)
from resolvers.syntax.walk import nodes_in


class OneSystem(OutputStyle):
    has_a_loop = False
    has_separate_outputs = True

    def read_outputs(self, outputs: list[Binding]) -> list[Section]:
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
            sections.append(Section(self, listed, inner.value, own, {}, None, output))
        return sections

    def has_to_move(self, form: Form, hosting: Hosting) -> bool:
        host = hosting.host or form
        others = {name for each in hosting.forms if each is not form for name in each.names}
        is_met = host.module is not None or not others.isdisjoint(form.outputs.names)
        return is_met and host.style is not self and _can_generalise(form)

    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        bindings, outputs, moved = _generalised(form, system)
        scopes = _without_bindings(form, moved)
        hoisted = list(map(out_of_lets, outputs))
        bindings += [each for own, _ in hoisted for each in own]
        literal = _like(form, [output for _, output in hoisted])
        return Guest(build.with_let_bindings(literal, each_once(bindings, system, run)), scopes)

    def can_host(self, hosting: Hosting, run: Run) -> bool:
        reader = SystemReader(run)
        own = reader.of_layer(hosting.host) if hosting.host else NO_SYSTEMS
        return not systems_for(hosting.forms, reader) - own

    def write(self, ready: Ready, context: Context) -> Group:
        return written_by(_written_for, ready, context)


def _written_for(host: Form, guest: Form, run: Run) -> Expr:
    return as_separate_outputs(guest, partial(_for_one_system, host), run)


def _for_one_system(
    host: Form, system: Binder, bindings: list[Binding], outputs: list[Binding]
) -> tuple[list[Binding], list[Binding]]:
    """Bind `system` beside the guest's own bindings, and put each output under it."""
    near = outputs[0].value if outputs else host.value
    fixed = build.let_binding("system", build.string(near, _system_name(host)), system)
    key = next(x.name for y in host.sections if y.entry for x in entries_of(y.entry.value).bindings)
    name = key if isinstance(key, str) else build.splice(system)
    system.uses += 1
    return [fixed, *bindings], [
        replace(
            each, value=build.set_of(near, [Binding(name, each.value, each.start)]), inherits=False
        )
        for each in outputs
    ]


def _like(form: Form, outputs: Sequence[Binding]) -> SetLit:
    """The set of the sections' outputs. It takes over from the layer's own set if that empties."""
    literal = form.literals[0]
    if form.plain:
        return build.set_of(literal, outputs)
    return replace(build.with_entries(literal, outputs), scope=None)


def _without_bindings(form: Form, moved: set[Binding]) -> list[EnclosingScope]:
    scoped = ScopedDefinition(form.definition, list(form.scopes))
    scoped.unbind(moved)
    symbols = {each.binder.symbol for each in moved if each.binder}
    return [
        each
        for each in scoped.scopes
        if type(each) is not With
        or each.scope.names
        or symbols.isdisjoint(names_used(each.environment))
    ]


_WORDS_OF_A_PLATFORM = ("x86_64", "aarch64", "amd64", "arm64", "-linux", "-darwin")


def _system_name(form: Form) -> str:
    listed = form.sections[0].systems
    return constant(listed.items[0].value) or "" if type(listed) is ListLit else ""


def _can_generalise(form: Form) -> bool:
    """Whether each mention of the system can be replaced, and only its sections depend on one."""
    name, dependent = _system_name(form), _dependent_bindings(form)
    symbols = {each.binder.symbol for each in dependent if each.binder}
    if any(not symbols.isdisjoint(names_used(each.value)) for each in form.plain):
        return False
    for value in [each.value for each in (*dependent, *form.outputs.bindings)]:
        others = (each for each in _constants(value) if each != name)
        if any(word in each for each in others for word in _WORDS_OF_A_PLATFORM):
            return False
    return not any(
        each.entry and each.entry.binder and each.entry.binder.uses for each in form.sections
    )


def _constants(value: Expr) -> Iterator[str]:
    """Yield the text of each string, path and selected attribute, which may name a platform."""
    for node in nodes_in(value):
        if isinstance(node, Str | Joined):
            yield from (each for each in pieces(node) if isinstance(each, str))
        elif isinstance(node, Select | Other):
            names = node.names if isinstance(node, Select) else node.children
            yield from (each for each in names if isinstance(each, str))


def _generalised(form: Form, system: Binder) -> tuple[list[Binding], list[Binding], set[Binding]]:
    """The bindings and the outputs for any `system`, and the layer's bindings that they replace."""
    name, dependent = _system_name(form), _dependent_bindings(form)
    aliases = [each for each in dependent if constant(each.value) == name]
    edits = Edits()
    for each in (*dependent, *form.outputs.bindings):
        for node in _mentions(each.value, name):
            edits.change(node, lambda old: _for_any_system(old, name, system))
    bindings = [_edited(each, edits) for each in dependent if each not in aliases]
    outputs = [_edited(each, edits) for each in form.outputs.bindings]
    make_one((each.binder for each in aliases if each.binder), system)
    return bindings, outputs, set(dependent)


def _edited(binding: Binding, edits: Edits) -> Binding:
    new = replace(binding, value=edits.apply(binding.value))
    if new.binder:
        new.binder.binding = new
    return new


def _for_any_system(node: Expr, name: str, system: Binder) -> Expr:
    if not isinstance(node, Select):
        return build.reference(system, node.leading)
    return build.rebuilt(
        node, names=tuple(build.splice(system) if x == name else x for x in node.names)
    )


def _mentions(value: Expr, name: str) -> list[Expr]:
    return [
        node
        for node in nodes_in(value)
        if literal_value(node) == name or (type(node) is Select and name in node.names)
    ]


def _dependent_bindings(form: Form) -> Sequence[Binding]:
    """The `let` bindings around all outputs whose value depends on the system."""
    name, bindings = _system_name(form), form.let_bindings
    found = {each for each in bindings if _mentions(each.value, name)}
    uses = {each: names_used(each.value) for each in bindings}
    while True:
        symbols = {each.binder.symbol for each in found if each.binder}
        new = {
            each for each in bindings if each not in found and not symbols.isdisjoint(uses[each])
        }
        if not new:
            return [each for each in bindings if each in found]
        found |= new

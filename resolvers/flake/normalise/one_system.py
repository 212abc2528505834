"""Makes a layer that spells out one system work for any.

    let system = "x86_64-linux"; pkgs = ...; in { packages.${system}.hello = pkgs.hello; }

has `pkgs` for each system, and the output `packages.hello`.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.lookup import constant
from resolvers.analysis.usage import names_used
from resolvers.flake.normalise.scopes import make_one
from resolvers.flake.read.form import Form
from resolvers.syntax import build
from resolvers.syntax.edits import Edits, nodes_in
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Binder, Binding, Expr, ListLit, Select, within

_WORDS_OF_A_PLATFORM = ("x86_64", "aarch64", "amd64", "arm64", "-linux", "-darwin")


def system_name(form: Form) -> str:
    listed = form.sections[0].systems
    return constant(listed.items[0].value) or "" if type(listed) is ListLit else ""


def can_generalise(form: Form) -> bool:
    """Whether each mention of the system can be replaced, and only its sections depend on one."""
    name, dependent = system_name(form), _dependent_bindings(form)
    symbols = {each.binder.symbol for each in dependent if each.binder}
    if any(not symbols.isdisjoint(names_used(each.value)) for each in form.plain):
        return False
    for value in [each.value for each in (*dependent, *form.outputs.bindings)]:
        mentions = sum(word in value.text for word in _WORDS_OF_A_PLATFORM)
        text = value.text
        for comment in within(value.source.comments, value):
            text = text.replace(comment.text, "")
        rest = text.replace(name, "", len(_mentions(value, name)))
        if mentions and any(word in rest for word in _WORDS_OF_A_PLATFORM):
            return False
    return not any(
        each.entry and each.entry.binder and each.entry.binder.uses for each in form.sections
    )


def generalised(form: Form, system: Binder) -> tuple[list[Binding], list[Binding], set[Binding]]:
    """The bindings and the outputs for any `system`, and the layer's bindings that they replace."""
    name, dependent = system_name(form), _dependent_bindings(form)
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
    name, bindings = system_name(form), form.let_bindings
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

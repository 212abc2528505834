"""Reads and writes the style that spells out one system.

    let system = "x86_64-linux"; pkgs = ...; in { packages.${system}.hello = pkgs.hello; }

The *host* is the layer whose way of giving outputs for each system the merged flake gets. The
*guests* are the layers that are rewritten to match it. A `Form` is one layer's `outputs`, taken
apart. A *section* of it is the outputs that it gives for each system, in one scope.

A guest of this style is generalised: each mention of its system becomes the parameter `system`, and
the `let` bindings that depend on it, here `pkgs`, move along with the outputs. A host of this style
has each guest's outputs put under its one system.

Words used below:

- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
  Binders that are *linked* print as one name, and share one `symbol`.
- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- A binding `is_read` if a variable refers to it, as a sibling in a `rec` set may.
- `section.entry` is the whole output, such as `packages = { x86_64-linux = ...; };`. `form.outputs`
  has each such output with its value for the one system, and `form.plain` has the other outputs.
- `form.scopes` are the `let`, `with` and `assert` around all outputs.
- `make_one(binders, system)` makes every use of those binders refer to `system`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from resolvers.analysis.entries import Entries, entries_of
from resolvers.analysis.lookup import constant
from resolvers.analysis.systems import is_system
from resolvers.analysis.usage import names_used, needed_by, symbols_of
from resolvers.common.ordering import grouped
from resolvers.engine.model.run import Run
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.normalise.guests import out_of_lets
from resolvers.flake.normalise.scopes import make_one
from resolvers.flake.read.form import Form, Guest, Hosting, Section, systems_for
from resolvers.flake.write.loops import PlainStyle, as_separate_outputs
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
    Name,
    Other,
    Select,
    SetLit,
    Str,
    With,
    strip_parens,
)
from resolvers.syntax.walk import nodes_in


class OneSystem(PlainStyle):
    """The style of `packages.x86_64-linux`. `OutputStyle` says what each method has to do."""

    has_a_loop = False

    def read_outputs(self, outputs: list[Binding]) -> list[Section]:
        """Make a section of each per-system output, if they all spell out the same one system."""
        # Maps each output, such as `packages`, to its one entry, such as `x86_64-linux = ...;`.
        spelled_out: dict[Binding, Binding] = {}
        for output in outputs:
            by_system = strip_parens(output.value)
            if output.name in PER_SYSTEM or output.name in OLD_PER_SYSTEM:
                if type(by_system) is not SetLit or len(by_system.fields) != 1:
                    return []
                (spelled_out[output],) = by_system.fields.values()
        systems = {constant(entry.name) for entry in spelled_out.values()}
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
        """Whether the layer can be generalised, and has to be to merge with the others' outputs."""
        host = hosting.host or form
        others = {name for layer in hosting.forms if layer is not form for name in layer.names}
        must_merge = host.module is not None or not others.isdisjoint(form.outputs.names)
        return must_merge and host.style is not self and _can_generalise(form)

    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        """Rewrite the outputs for any `system`, along with the bindings that depend on it."""
        name, dependent, edits = _system_name(form), _dependent_bindings(form), Edits()
        # An alias is a binding such as `system = "x86_64-linux";`. The parameter takes its place.
        aliases = [binding for binding in dependent if constant(binding.value) == name]
        for binding in (*dependent, *form.outputs.bindings):
            for node in _mentions(binding.value, name):
                edits.change(node, partial(_for_any_system, name, system))
        bindings = [_edited(binding, edits) for binding in dependent if binding not in aliases]
        outputs = []
        for output in form.outputs.bindings:
            # A `let` at the start of an output joins the bindings that stand around all outputs.
            own, output = out_of_lets(_edited(output, edits))
            bindings += own
            outputs.append(output)
        make_one((alias.binder for alias in aliases if alias.binder), system)
        return Guest(bindings, _set_of_outputs(form, outputs), _without_bindings(form, dependent))

    def can_host(self, hosting: Hosting, run: Run) -> bool:
        """Whether no layer has a system other than the host's one."""
        return not (hosting.host and systems_for(hosting.forms) - hosting.host.systems)

    def written_for(self, host: Form, guest: Form, run: Run) -> Expr:
        return as_separate_outputs(guest, partial(_for_one_system, host), run)


def _for_one_system(
    host: Form, system: Binder, bindings: list[Binding], outputs: list[Binding]
) -> tuple[list[Binding], list[Binding]]:
    """Bind `system` beside the guest's own bindings, and put each output under it."""
    near = outputs[0].value if outputs else host.value
    fixed = build.let_binding("system", build.string(near, _system_name(host)), system)
    # Spell the system as the host does: `packages.x86_64-linux`, or `packages.${system}`.
    name = key if isinstance(key := _system_key(host), str) else build.splice(system)
    system.uses += 1  # count the new keys as a use, so that the binding is not taken for unused
    written = []
    for output in outputs:
        value = build.set_of(near, [Binding(name, output.value, output.start)])
        written.append(replace(output, value=value, inherits=False))
    return [fixed, *bindings], written


def _set_of_outputs(form: Form, outputs: Sequence[Binding]) -> SetLit:
    """Build a set of these outputs. If the layer has no others, it keeps its set's layout."""
    literal = form.literals[0]
    if form.plain:
        return build.set_of(literal, outputs)
    return replace(build.with_entries(literal, outputs), scope=None)


def _without_bindings(form: Form, moved: Sequence[Binding]) -> list[EnclosingScope]:
    """Return the scopes around the outputs, less the moved bindings and any `with` of those."""
    scoped = ScopedDefinition(form.definition, list(form.scopes))
    scoped.unbind(set(moved))
    return [
        scope
        for scope in scoped.scopes
        # A `with rec { ... }` that defines names of its own stays.
        if type(scope) is not With or scope.scope.names or not needed_by([scope.environment], moved)
    ]


_WORDS_OF_A_PLATFORM = ("x86_64", "aarch64", "amd64", "arm64", "-linux", "-darwin")


def _system_key(form: Form) -> Name:
    """Return the layer's one system as its first output spells it, such as `${system}`."""
    output = next(section.entry for section in form.sections if section.entry)
    return entries_of(output.value).bindings[0].name


def _system_name(form: Form) -> str:
    """Return the layer's one system, such as `x86_64-linux`."""
    return constant(_system_key(form)) or ""


def _can_generalise(form: Form) -> bool:
    """Whether the layer's outputs can be written for any system.

    They cannot if they name a platform in another way, as in a URL with `amd64`, if another output
    uses a binding that depends on the system, or if a sibling in a `rec` set reads them.
    """
    name, dependent = _system_name(form), _dependent_bindings(form)
    if needed_by([output.value for output in form.plain], dependent):
        return False
    for value in [binding.value for binding in (*dependent, *form.outputs.bindings)]:
        others = (text for text in _constants(value) if text != name)
        if any(word in text for text in others for word in _WORDS_OF_A_PLATFORM):
            return False
    return not any(section.entry and section.entry.is_read for section in form.sections)


def _constants(value: Expr) -> Iterator[str]:
    """Yield the text of each string, path and selected attribute, which may name a platform."""
    for node in nodes_in(value):
        if isinstance(node, Str | Joined):
            yield from (piece for piece in pieces(node) if isinstance(piece, str))
        elif isinstance(node, Select | Other):
            names = node.names if isinstance(node, Select) else node.children
            yield from (attribute for attribute in names if isinstance(attribute, str))


def _edited(binding: Binding, edits: Edits) -> Binding:
    """Apply the edits to the binding's value, and point its binder at the new binding."""
    new = replace(binding, value=edits.apply(binding.value))
    if new.binder:
        new.binder.binding = new
    return new


def _for_any_system(name: str, system: Binder, node: Expr) -> Expr:
    """Turn `"x86_64-linux"` into `system`, and `a.x86_64-linux` into `a.${system}`."""
    if not isinstance(node, Select):
        return build.reference(system, node.leading)
    names = [build.splice(system) if step == name else step for step in node.names]
    return build.rebuilt(node, names=tuple(names))


def _mentions(value: Expr, name: str) -> list[Expr]:
    """Find the strings and the selections that spell out the system."""
    return [
        node
        for node in nodes_in(value)
        if literal_value(node) == name or (type(node) is Select and name in node.names)
    ]


def _dependent_bindings(form: Form) -> Sequence[Binding]:
    """List the `let` bindings around the outputs that depend on the system, even indirectly."""
    name, bindings = _system_name(form), form.let_bindings
    users = grouped((used, binding) for binding in bindings for used in names_used(binding.value))
    found: set[Binding] = set()
    new = {binding for binding in bindings if _mentions(binding.value, name)}
    while new:
        found |= new
        new = {user for symbol in symbols_of(new) for user in users.get(symbol, ())} - found
    return [binding for binding in bindings if binding in found]

"""The rule `attrs`: set literals merge key by key."""

from dataclasses import replace
from operator import itemgetter

from resolvers.merge.definition import Definition, name_text
from resolvers.merge.identity import link
from resolvers.merge.notes import distinct, group_order
from resolvers.merge.place import Place
from resolvers.merge.schema import Reader, Schema
from resolvers.merge.written import key_as_written
from resolvers.printer import nodes
from resolvers.printer.nodes import Entry, Node
from resolvers.rules import Rule
from resolvers.syntax.comments import Comments, label_groups
from resolvers.syntax.tree import Binding, SetLit
from resolvers.text import alphabetical

_NAMES = (nodes.Verbatim, nodes.Selection, nodes.Reference)


def merge_literals(definitions: list[Definition], place: Place) -> Node:
    run, schema = place.run, place.schema
    literals = [each.value for each in definitions if type(each.value) is SetLit]
    tails = [_label(each) + each.tail if schema.groups else each.tail for each in literals]
    recursive = any(literal.scope for literal in literals)

    groups: dict[str | int, list[tuple[Binding, Definition]]] = {}
    for parent, literal in zip(definitions, literals, strict=True):
        marks = parent.inherited_marks()
        for name, binding in literal.fields.items():
            if binding not in run.withdrawn:
                key = name if type(name) is str else run.identities.of_name(name)
                definition = Definition(
                    binding.value, binding.start, binding.notes, marks, binding.inherits
                )
                groups.setdefault(key, []).append((binding, definition))
    # Before any value is compared: a field means whichever value wins, in every layer.
    for group in groups.values() if recursive else ():
        if binders := [binding.binder for binding, _ in group if binding.binder]:
            link(binders)

    rows = []
    for key, group in groups.items():
        name = key if isinstance(key, str) else name_text(group[-1][0].name)
        child = place.child(name)
        if recursive:
            child.stack = None
        entry = _merge_field(group, child)
        rows.append((_position(name, entry, schema), entry))
    rows.sort(key=itemgetter(0))
    if not rows:
        place.applied = Rule.LAST if len(literals) == 1 else Rule.ATTRS

    node = nodes.Set([entry for _, entry in rows], schema.style, recursive, distinct(tails))
    node.lead = distinct([literal.lead for literal in literals])
    node.was_multiline = not schema.style.expanded and any("\n" in each.text for each in literals)
    return node


def _position(name: str, entry: Entry, schema: Schema) -> tuple[object, ...]:
    is_grouped = entry.notes.label and (schema.groups or entry.inherits)
    leading = schema.leading.index(name) if name in schema.leading else len(schema.leading)
    return group_order(entry.notes) if is_grouped else (), leading, alphabetical(name)


def _merge_field(group: list[tuple[Binding, Definition]], place: Place) -> Entry:
    run = place.run
    definitions = [definition for _, definition in group]
    if run.rivals:
        rivals = [rival for binding, _ in group for rival in run.rivals.get(binding, ())]
        definitions = sorted([*rivals, *definitions], key=lambda each: each.rank)
    entry = run.merge_attribute(definitions, place)
    entry.inherits = entry.inherits and isinstance(entry.value, _NAMES)

    for binding, definition in group:
        if type(binding.name) is str or not entry.key:  # a name spelled out, if any layer has it so
            entry.key = key_as_written(binding.name)
        if binding.binder:
            entry.binder = binding.binder
            if binding.binder.uses and not definition.marks.calls:
                _note_wrapping(binding, definitions, place)
    if len(group) > 1:
        label = next((b.notes.label for b, _ in group if b.notes.label), ())
        if label and (entry.inherits or not any(b.inherits for b, _ in group)):
            entry.notes = replace(entry.notes, label=label)
    return entry


def _note_wrapping(binding: Binding, definitions: list[Definition], place: Place) -> None:
    """A sibling that reads this field must not see another layer's `mkForce` around it."""
    kept = [each for each in definitions if not each.overridden]
    is_read = place.dialect.reader is not Reader.NIX
    if binding.binder and is_read and any(each.marks.calls for each in kept):
        is_plain = len(kept) == 1 and not kept[0].marks.conditions
        place.run.wrapped[binding.binder] = kept[0].value if is_plain else None


def _label(literal: SetLit) -> Comments:
    """Read the labels in a set. Above `a.url = ...;` one labels `a`, not `url`."""
    bindings = list(literal.fields.values())
    unused = label_groups(binding.written or binding for binding in bindings)
    for binding in bindings:
        if (leaf := binding.written) and leaf.notes.label:
            binding.notes = replace(binding.notes, label=leaf.notes.label)
            leaf.notes = replace(leaf.notes, label=())
    return unused

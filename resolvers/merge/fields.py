"""The rule `attrs`: set literals merge key by key."""

from dataclasses import replace

from resolvers.merge.definition import Definition, name_text
from resolvers.merge.identity import link
from resolvers.merge.notes import distinct, group_order
from resolvers.merge.place import Place
from resolvers.merge.schema import Reader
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
        for name, binding in literal.fields.items():
            if binding not in run.withdrawn:
                key = name if type(name) is str else run.identities.of_name(name)
                groups.setdefault(key, []).append((binding, Definition.of(binding, parent)))
    # Before any value is compared: a field means whichever value wins, in every layer.
    for group in groups.values() if recursive else ():
        if binders := [binding.binder for binding, _ in group if binding.binder]:
            link(binders)

    entries: list[tuple[tuple[str, str], int, tuple[str, str], int, Entry]] = []
    for key, group in groups.items():
        name = key if isinstance(key, str) else name_text(group[-1][0].name)
        child = place.child(name)
        child.stack = None if recursive else place.stack
        entry = _merge_field(group, child)
        is_grouped = entry.notes.label and (schema.groups or entry.inherits)
        position = schema.leading.index(name) if name in schema.leading else len(schema.leading)
        group_key = group_order(entry.notes) if is_grouped else ("", "")
        entries.append((group_key, position, alphabetical(name), len(entries), entry))
    entries.sort()
    if not entries:
        place.applied = Rule.LAST if len(literals) == 1 else Rule.ATTRS

    node = nodes.Set([row[-1] for row in entries], schema.style, recursive, distinct(tails))
    node.lead = distinct(literal.lead for literal in literals)
    node.was_multiline = len(entries) <= 3 and any("\n" in each.text for each in literals)
    return node


def _merge_field(group: list[tuple[Binding, Definition]], place: Place) -> Entry:
    run = place.run
    definitions = [definition for _, definition in group]
    if run.rivals:
        rivals = [rival for binding, _ in group for rival in run.rivals.get(binding, ())]
        definitions = sorted([*rivals, *definitions], key=lambda each: each.rank)
    entry = run.merge_attribute(definitions, place)
    entry.inherits = entry.inherits and isinstance(entry.value, _NAMES)

    spelled = [binding for binding, _ in group if type(binding.name) is str] or [group[-1][0]]
    entry.key = key_as_written(spelled[-1].name)
    if len(group) > 1:
        label = next((b.notes.label for b, _ in group if b.notes.label), ())
        if label and (entry.inherits or not any(b.inherits for b, _ in group)):
            entry.notes = replace(entry.notes, label=label)
    for binding, definition in group:
        if binding.binder:
            entry.binder = binding.binder
            if binding.binder.uses and not definition.marks.calls:
                _note_wrapping(binding, definitions, place)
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

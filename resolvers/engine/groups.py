"""Keeps the entries of a set under the comments that group them, when the set is sorted.

    # Rust
    crane.url = "...";
    fenix.url = "...";

A *label* is a short comment, such as `# Rust`, that heads the entries below it. A *fence* is a pair
of comments that opens and closes a block of entries. The parser hangs both on the *leaf* of a
dotted path, here `url`. This module moves them to the entry that is sorted, here `crane`.

A binding's `notes` are its comments: `before` has those above it, beside its `label` and its
`fence`. `binding.written` is the leaf of a dotted entry. The set `{ url = ...; }` that `crane.url`
stands for has the style `IMPLIED`.
"""

from dataclasses import replace

from resolvers.engine.model.run import Rewrites
from resolvers.syntax.comments import Comments, Notes, labelled, under_label
from resolvers.syntax.notes import group_order
from resolvers.syntax.tree import IMPLIED, Binding, SetLit
from resolvers.syntax.walk import dotted_entry


def with_labels(literal: SetLit, rewrites: Rewrites) -> SetLit:
    """Return the set with each entry's label and fence on the entry itself, and not on its leaf.

    Entries in `rewrites.withdrawn` are left out. A label that heads nothing moves to the set's
    `dangling` comments, which stand after its last entry.
    """
    bindings = list(literal.fields.values())
    leaves = [binding.written or binding for binding in bindings]
    if not any(leaf.notes.before or leaf.notes.fence for leaf in leaves):
        return literal
    # Decide which comments are labels, and give each label to all the entries below it.
    all_notes, unused = labelled(leaf.notes for leaf in leaves)
    fields: dict[object, Binding] = {}
    for binding, leaf, notes in zip(bindings, leaves, all_notes, strict=True):
        if binding not in rewrites.withdrawn:
            # First take the label and the fence off the leaf, and then put them on the entry.
            changed = binding
            if leaf.notes.before or leaf.notes.label:
                changed = _with_notes(binding, leaf, replace(notes, label=()))
            changed = _without_fence(changed, notes.fence)
            own = replace(changed.notes, label=notes.label, fence=notes.fence)
            fields[binding.name] = replace(changed, notes=own)
    return replace(literal, fields=fields, dangling=unused + literal.dangling)


def _without_fence(binding: Binding, fence: Comments) -> Binding:
    """Take a fence off each leaf of a dotted entry, since it is to stand around the whole entry."""
    value = binding.value
    if fence and type(value) is SetLit and value.style is IMPLIED:
        fields = {key: _without_fence(field, fence) for key, field in value.fields.items()}
        return replace(binding, value=replace(value, fields=fields))
    is_fenced = fence and binding.notes.fence == fence
    return replace(binding, notes=replace(binding.notes, fence=())) if is_fenced else binding


def _with_notes(binding: Binding, leaf: Binding, notes: Notes) -> Binding:
    """Return the binding with other comments on the leaf that its dotted path ends in."""
    inner = binding.value
    if binding is leaf or type(inner) is not SetLit:
        return replace(binding, notes=notes)
    first = next(iter(inner.fields.values()))
    fields = inner.fields | {first.name: _with_notes(first, leaf, notes)}
    return replace(binding, value=replace(inner, fields=fields))


def in_its_group(entry: Binding) -> Binding:
    """Make a dotted entry's first comment its label, if a later merge would read it as one.

    Otherwise merging the result again would move the entry into another group.
    """
    leaf = entry
    while not leaf.notes.before and type(leaf.value) is SetLit and len(leaf.value.fields) == 1:
        (leaf,) = leaf.value.fields.values()
    notes = under_label(leaf.notes, entry.notes.label)
    if notes.before == leaf.notes.before:
        return entry
    entry = _with_notes(entry, leaf, replace(notes, label=()))
    return replace(entry, notes=replace(entry.notes, label=notes.label))


def group_of(entry: Binding, has_labels: bool) -> tuple[str, ...]:
    """Make the key of an entry's group, which sorts before its name does."""
    leaf, label = entry, entry.notes.label if has_labels or entry.inherits else ()
    while not leaf.notes.fence and (inner := dotted_entry(leaf)):
        leaf = inner
    fence = leaf.notes.fence
    return group_order(Notes(label=label, fence=fence)) if label or fence else ()

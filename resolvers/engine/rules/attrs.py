"""The rule `attrs`: merges set literals key by key, and sorts the entries of the result.

    { b = 1; c.x = 2; }    and    { a = 3; c.y = 4; }
    give    { a = 3; b = 1; c = { x = 2; y = 4; }; }

Entries that are added to a person's own project go at the end, unless that set was sorted.
"""

from dataclasses import replace
from typing import Any

from resolvers.analysis.identity import link
from resolvers.common.ordering import is_sorted
from resolvers.common.text import alphabetical
from resolvers.engine.groups import group_of, in_its_group, with_labels
from resolvers.engine.model.definition import NO_MARKS, Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Consumer, Context, Schema
from resolvers.engine.rules.fast_path import agreed, is_unaffected
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES, as_member
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Binder, Binding, Expr, Scope, Select, SetLit, Var, name_text
from resolvers.syntax.walk import is_span

_Group = list[tuple[Binding, Definition]]  # one name's bindings, each with the set's definition


def merge_literals(definitions: list[Definition], context: Context) -> Expr:
    """Merge set literals into one, with each name's definitions merged as an attribute."""
    run, schema = context.run, context.schema
    literals, recursive, was_multiline, has_comments = [], False, False, False
    may_skip = not run.settings.types
    for definition in definitions:
        if type(literal := definition.value) is SetLit:
            literals.append(with_labels(literal, run.rewrites) if schema.groups else literal)
            recursive |= literal.scope is not None
            was_multiline = was_multiline or literal.was_multiline or literal.is_multiline
            has_comments |= bool(literal.leading or literals[-1].dangling)
            may_skip &= definition.marks is NO_MARKS
    groups = _by_name(definitions, literals, run)
    if len(literals) > 1 and int in map(type, groups):
        _refuse_dynamic_names(groups, context)
    # Before any value is compared: a field means whichever value wins, in every layer.
    if recursive:
        for group in groups.values():
            if binders := [binding.binder for binding, _ in group if binding.binder]:
                link(binders)

    unaffected: list[tuple[Binding, Rule | None]] = []
    entries = {}
    for key, group in groups.items():
        entry = group[-1][0]
        name = key if type(key) is str else name_text(entry.name)
        own = context.schema_of(name)
        if may_skip and len(group) == 1 and is_unaffected(entry, own, run.rewrites):
            unaffected.append((entry, own.rule))
        elif (
            may_skip
            and group[1:]
            and (same := agreed([binding for binding, _ in group], name, own, context))
        ):
            entry = same
        else:
            child = context.at(context.path if own.transparent else (*context.path, name), own)
            if recursive:
                child.merged_scopes = None
            entry = _merge_field(group, child)
            if entry.notes.label and schema.groups:
                entry = in_its_group(entry)
        entries[entry] = name
    if unaffected:
        run.record.unaffected.append((context.path, context.is_elsewhere, unaffected))
    if not entries:
        context.applied = Rule.LAST if len(literals) == 1 else Rule.ATTRS

    near = literals[0]
    fields = _in_order(entries, schema, any(literal.source.comments for literal in literals))
    is_an_addition = context.run.sources[0].policy.is_project
    if is_an_addition and not (near.source.policy.is_project and _is_sorted_by_its_author(near)):
        fields = {entry.name: entry for entry in entries}
    return SetLit(
        near.source,
        near.start,
        near.start,
        fields,
        Scope(None) if recursive else None,
        distinct([literal.dangling for literal in literals]) if has_comments else (),
        schema.style,
        was_multiline,
        leading=distinct([literal.leading for literal in literals]) if has_comments else (),
        origin=build.as_read(near),
    )


def _is_sorted_by_its_author(literal: SetLit) -> bool:
    """Whether its author has sorted the set. Two entries are in order by chance too often."""
    names = [alphabetical(name_text(binding.name)) for binding in literal.fields.values()]
    return len(names) > 2 and is_sorted(names)


def _by_name(
    definitions: list[Definition], literals: list[SetLit], run: Run
) -> dict[str | int, _Group]:
    """Group the bindings of all the sets by name. A computed name's key is a number."""
    groups: dict[str | int, _Group] = {}
    for parent, literal in zip(definitions, literals, strict=True):
        for binding in run.rewrites.entries(literal):
            name = binding.name
            key = name if type(name) is str else run.identities.of_name(name)
            groups.setdefault(key, []).append((binding, parent))
    return groups


def _refuse_dynamic_names(groups: dict[str | int, _Group], context: Context) -> None:
    """Report computed names of two layers in one set, since Nix rejects two that are equal."""
    dynamic = [group for key, group in groups.items() if type(key) is int]
    if len({frozenset(parent.rank for _, parent in group) for group in dynamic}) > 1:
        sides = [Definition.of(binding) for group in dynamic for binding, _ in group]
        context.conflict(
            sorted(sides, key=lambda side: side.rank),
            "has computed names that may turn out to be equal, which Nix would reject.",
            "Write the name out in one layer.",
        )


def _in_order(names: dict[Binding, str], schema: Schema, has_groups: bool) -> dict[object, Binding]:
    """Sort the entries: by their comment group, then the schema's `first_names`, then by name."""
    first_names = schema.first_names
    keys: list[tuple[Any, ...]] = []
    for entry, name in names.items():
        first = first_names.index(name) if name in first_names else len(first_names)
        group = group_of(entry, schema.groups) if has_groups else ()
        keys.append((group, first, name.lower(), name, len(keys), entry))
    keys.sort()
    return {key[-1].name: key[-1] for key in keys}


def _merge_field(group: _Group, context: Context) -> Binding:
    """Merge the bindings of one name, and any that were redirected to them, into one binding."""
    rewrites = context.run.rewrites
    own = []
    for binding, parent in group:
        notes = NO_NOTES if binding in rewrites.silenced else binding.notes
        marks = NO_MARKS if parent.marks is NO_MARKS else parent.inherited_marks()
        own.append(Definition(binding.value, binding.start, notes, marks, binding.inherits))
    definitions = own
    if rewrites.rivals:
        rivals = [rival for binding, _ in group for rival in rewrites.rivals.get(binding, ())]
        definitions = sorted([*rivals, *own], key=lambda definition: definition.rank)
    merged = context.engine.merge_attribute(definitions, context)
    value, notes = merged.value, merged.notes
    inherits = merged.inherits and (isinstance(value, Var | Select) or is_span(value))

    name, binder = group[0][0].name, None
    for (binding, _), definition in zip(group, own, strict=True):
        if type(binding.name) is str:  # a plain name, if any layer has it so
            name = binding.name
        if binding.binder:
            binder = binding.binder
            if binder.uses and all(call.is_built for call in definition.marks.calls):
                _note_wrapping(binder, definitions, context)
    if len(group) > 1:
        label = next((written.notes.label for written, _ in group if written.notes.label), ())
        if label and (inherits or not any(written.inherits for written, _ in group)):
            notes = replace(notes, label=label)
        elif inherits and notes.before and not all(written.inherits for written, _ in group):
            notes = as_member(notes)
    return Binding(name, value, merged.start, notes, inherits, binder, None, merged.marked)


def _note_wrapping(binder: Binder, definitions: list[Definition], context: Context) -> None:
    """Note that a field of a `rec` set is now wrapped in a call such as `mkForce`.

    The fields that refer to it want the plain value, so they will get a copy of that.
    """
    kept = [definition for definition in definitions if not definition.overridden]
    if context.dialect.consumer is not Consumer.NIX and any(
        definition.marks.calls for definition in kept
    ):
        is_plain = len(kept) == 1 and not kept[0].marks.conditions
        context.run.rewrites.substituted[binder] = kept[0].value if is_plain else None

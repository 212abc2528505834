"""The rule `attrs`: merges set literals key by key, and sorts the entries of the result.

    { b = 1; c.x = 2; }    and    { a = 3; c.y = 4; }
    give    { a = 3; b = 1; c = { x = 2; y = 4; }; }

Entries that are added to a person's own project go at the end, unless that set was sorted.

Words that the code below uses:

- A *layer* is one of the files that are merged. A `Definition` is the value that one layer gives to
  an attribute, and its `rank` is that layer's position, counted from the lowest.
- The *schema* is the table that says how this set and each of its entries merge and print.
- *Marks* are a priority, an order or a condition on a value, such as `lib.mkForce`.
- A *binder* is the variable that an entry of a `rec` set defines. Other entries have none.
- *Notes* are an entry's comments. A *label* is a note such as `# Rust` above a group of entries.
- *Rewrites* are changes to bindings that earlier steps have asked for, and that are made here.
"""

from dataclasses import replace

from resolvers.analysis.identity import link
from resolvers.common.ordering import is_sorted
from resolvers.common.text import alphabetical
from resolvers.engine.groups import group_of, in_its_group, with_labels
from resolvers.engine.model.definition import NO_MARKS, Definition
from resolvers.engine.model.run import Rewrites, Run
from resolvers.engine.model.schema import Consumer, Context, Schema
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES, SPACED, as_member
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import (
    Binder,
    Binding,
    Expr,
    Other,
    Scope,
    Select,
    SetLit,
    Str,
    Var,
    name_text,
)
from resolvers.syntax.walk import is_span

_Group = list[tuple[Binding, Definition]]  # one name's bindings, each with the set's definition
_SIMPLE_KINDS = ("int", "float", "path")
_PICKING_RULES = (None, Rule.LAST, Rule.ANY)  # they leave a simple value as it is


def merge_literals(definitions: list[Definition], context: Context) -> Expr:
    """Merge set literals into one, with each name's definitions merged as an attribute.

    The result is `rec` if any of the sets is. What was decided for each entry goes into the run's
    record, and so does any conflict.
    """
    run, schema = context.run, context.schema
    literals, is_rec, was_multiline, has_comments = [], False, False, False
    # Simple entries may skip the full merge, unless the user's setting `types` has to be checked
    # on them, or a mark on their set holds for them too.
    may_skip = not run.settings.types
    for definition in definitions:
        if type(literal := definition.value) is SetLit:
            literals.append(with_labels(literal, run.rewrites) if schema.groups else literal)
            is_rec |= literal.scope is not None  # only a `rec` set has a scope
            was_multiline = was_multiline or literal.was_multiline or literal.is_multiline
            has_comments |= bool(literal.leading or literals[-1].dangling)
            may_skip &= definition.marks is NO_MARKS
    by_name = _by_name(definitions, literals, run)
    if len(literals) > 1 and any(type(key) is int for key in by_name):  # a computed name
        _refuse_dynamic_names(by_name, context)
    # Make the layers' `rec` variables of one name a single variable. This comes before any values
    # are compared, so that `b = a;` counts as equal in two layers, whichever `a` wins.
    if is_rec:
        for group in by_name.values():
            if binders := [binding.binder for binding, _ in group if binding.binder]:
                link(binders)

    # Merge each name's bindings, unless the entry is one that merging would leave as it is.
    unaffected: list[tuple[Binding, Rule | None]] = []
    names = {}  # each merged binding, with its name as text
    for key, group in by_name.items():
        entry = group[-1][0]
        name = key if type(key) is str else name_text(entry.name)
        entry_schema = context.schema_of(name)
        if may_skip and len(group) == 1 and _is_unaffected(entry, entry_schema, run.rewrites):
            unaffected.append((entry, entry_schema.rule))
        else:
            # A transparent name, such as a module's `config`, is left out of attribute paths.
            path = context.path if entry_schema.transparent else (*context.path, name)
            child = context.at(path, entry_schema)
            if is_rec:
                # No value may move out to a `let` around the set, away from the `rec` variables.
                child.merged_lets = None
            entry = _merge_field(group, child)
            if entry.notes.label and schema.groups:
                entry = in_its_group(entry)
        names[entry] = name
    if unaffected:
        run.record.unaffected.append((context.path, context.is_elsewhere, unaffected))
    if not names:
        # The set is empty. Tell the record whether it was taken from one layer or merged.
        context.applied = Rule.LAST if len(literals) == 1 else Rule.ATTRS

    first_literal, entries = literals[0], list(names)
    # When a template is added to a person's project, the entries keep the order in which they came,
    # the project's first, unless the project had sorted this set.
    is_an_addition = run.sources[0].policy.is_project
    if len(entries) > 1 and (not is_an_addition or _is_sorted_by_the_project(first_literal)):
        entries.sort(key=lambda entry: _position(entry, names[entry], schema))
    return SetLit(
        first_literal.source,
        first_literal.start,
        first_literal.start,  # it ends where it starts, since a built set has no text yet
        fields={entry.name: entry for entry in entries},
        scope=Scope(None) if is_rec else None,
        # `dangling` comments stand after the last entry, and `leading` ones before the set.
        dangling=distinct([literal.dangling for literal in literals]) if has_comments else (),
        style=schema.style,
        was_multiline=was_multiline,
        leading=distinct([literal.leading for literal in literals]) if has_comments else (),
        origin=build.as_read(first_literal),
    )


def _is_unaffected(binding: Binding, schema: Schema, rewrites: Rewrites) -> bool:
    """Whether an entry that only one layer has can be taken as it is, which only saves time.

    It can if it has no comment and no special rule, and its value is a string, a number, a path, or
    a name such as `pkgs.git` that does not start at a `let` or `rec` variable. The file's `main`
    set, and an entry that has `rivals` from elsewhere, always need the full merge.
    """
    value = base = binding.value
    while isinstance(base, Select) and not base.default:
        base = base.base
    if type(base) is Var:
        is_simple = not (base.binder and base.binder.binding)
    else:
        is_simple = type(base) is Str or (type(base) is Other and base.kind in _SIMPLE_KINDS)
    return (
        is_simple
        and schema.rule in _PICKING_RULES
        and not (schema.main or schema.transparent or value.leading or binding in rewrites.rivals)
        and (binding.notes is NO_NOTES or binding.notes is SPACED)  # at most a blank line above it
    )


def _is_sorted_by_the_project(literal: SetLit) -> bool:
    """Whether the set is a project's own, and sorted. Two entries are often in order by chance."""
    names = [alphabetical(name_text(binding.name)) for binding in literal.fields.values()]
    return literal.source.policy.is_project and len(names) > 2 and is_sorted(names)


def _by_name(
    definitions: list[Definition], literals: list[SetLit], run: Run
) -> dict[str | int, _Group]:
    """Group the bindings of all the sets by name, with the pending rewrites made.

    The key of a computed name, such as `${name}`, is a number that equal expressions share.
    """
    groups: dict[str | int, _Group] = {}
    for parent, literal in zip(definitions, literals, strict=True):
        for binding in run.rewrites.entries(literal):
            name = binding.name
            key = name if type(name) is str else run.identities.of_name(name)
            groups.setdefault(key, []).append((binding, parent))
    return groups


def _refuse_dynamic_names(groups: dict[str | int, _Group], context: Context) -> None:
    """Report a conflict if the layers have different computed names, as `${a}` and `${b}` are.

    They may turn out to be equal, which Nix rejects in one set. If every computed name comes from
    the same layers, those layers had them side by side already, and nothing is reported.
    """
    dynamic = [group for key, group in groups.items() if type(key) is int]
    if len({frozenset(parent.rank for _, parent in group) for group in dynamic}) > 1:
        sides = [Definition.of(binding) for group in dynamic for binding, _ in group]
        context.conflict(
            sorted(sides, key=lambda side: side.rank),
            "has computed names that may turn out to be equal, which Nix would reject.",
            "Write the name out in one layer.",
        )


def _position(entry: Binding, name: str, schema: Schema) -> tuple[object, ...]:
    """Make the key that sorts an entry: by the comment that groups it, and then by its name.

    Within a group, the schema's `first_names`, such as `enable`, come before the other names.
    """
    first_names = schema.first_names
    first = first_names.index(name) if name in first_names else len(first_names)
    return group_of(entry, schema.groups), first, alphabetical(name)


def _merge_field(group: _Group, context: Context) -> Binding:
    """Merge the bindings of one name, and any that were redirected to them, into one binding.

    A binding is *redirected* if it stands elsewhere but sets the same thing, as an option's old
    name does. `rewrites.rivals` lists those.
    """
    rewrites = context.run.rewrites
    in_group = []
    for binding, parent in group:
        # A binding is silenced once its comments have moved elsewhere along with its value.
        notes = NO_NOTES if binding in rewrites.silenced else binding.notes
        marks = NO_MARKS if parent.marks is NO_MARKS else parent.inherited_marks()
        in_group.append(Definition(binding.value, binding.start, notes, marks, binding.inherits))
    definitions = in_group
    if rewrites.rivals:
        rivals = [rival for binding, _ in group for rival in rewrites.rivals.get(binding, ())]
        definitions = sorted([*rivals, *in_group], key=lambda definition: definition.rank)
    merged = context.merge_attribute(definitions, context)
    value, notes = merged.value, merged.notes
    # The result can be printed as `inherit` only if its value is a name, a selection, or an
    # unchanged span of a layer's text.
    inherits = merged.inherits and (isinstance(value, Var | Select) or is_span(value))

    name, binder = group[0][0].name, None
    for (binding, _), definition in zip(group, in_group, strict=True):
        if type(binding.name) is str:  # a plain name, if any layer has it so
            name = binding.name
        if binding.binder:
            binder = binding.binder
            # Other entries of the `rec` set refer to this one, and its own layer wrote no call such
            # as `mkForce` around it. (A call that `is_built` was made by the merge.)
            if binder.uses and all(call.is_built for call in definition.marks.calls):
                _note_wrapping(binder, definitions, context)
    if len(group) > 1:
        # Keep the first label that any layer gave the entry, unless it headed an `inherit` that the
        # entry is no longer part of. Without a label, a plain binding that becomes a name in an
        # `inherit` takes its comments along, as comments of that name.
        label = next((written.notes.label for written, _ in group if written.notes.label), ())
        if label and (inherits or not any(written.inherits for written, _ in group)):
            notes = replace(notes, label=label)
        elif inherits and notes.before and not all(written.inherits for written, _ in group):
            notes = as_member(notes)
    return Binding(name, value, merged.start, notes, inherits, binder, None, merged.marked)


def _note_wrapping(binder: Binder, definitions: list[Definition], context: Context) -> None:
    """Note a substitute for a `rec` variable, if the merge wraps its value in a call.

    `rec { a = 1; b = a; }` and `{ a = mkForce 2; }` give `a = mkForce 2;`. But `b` wants the plain
    `2`, so it will get a copy of that. If there is no single plain value to copy, the substitute is
    None, which says that the variable can no longer be used. Where no module system reads the file
    (`Consumer.NIX`), a priority is written as a comment, and nothing is noted.
    """
    kept = [definition for definition in definitions if not definition.overridden]
    if context.dialect.consumer is not Consumer.NIX and any(
        definition.marks.calls for definition in kept
    ):
        is_plain = len(kept) == 1 and not kept[0].marks.conditions
        context.run.rewrites.substituted[binder] = kept[0].value if is_plain else None

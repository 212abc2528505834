"""Merges the definitions that the layers give to one attribute into one binding.

A definition may carry *marks*: a priority, an order or a condition, written as `lib.mkForce`,
`lib.mkIf c` or `# merge: force`. The steps follow the NixOS module system: take the marks off, drop
the definitions that a better priority beats, merge the values that are left, and put the marks
back.

    port = 80;    and    port = lib.mkForce 8080;    give    port = lib.mkForce 8080;

Where no module system reads the file, that `mkForce` is written as `# merge: force` instead. Most
definitions have no mark, and go straight to `merge_value`.

A *layer* is one of the files that are merged, and a layer's value for the attribute is a
`Definition`. `context.dialect.consumer` says what will read the result: plain Nix (`NIX`), a module
system whose values our own rules merge (`OPTIONS`), or one whose way of merging the result must
match (`MODULES`). `context.declared` is the rule that the user's setting `types` gives the
attribute, if any.
"""

from dataclasses import replace

from resolvers.analysis.lookup import resolved
from resolvers.engine.checks import check_type
from resolvers.engine.definitions.marks import take_marks_from
from resolvers.engine.definitions.properties import flatten, is_property
from resolvers.engine.marking import let_the_strongest_win, mk_merge, with_marks
from resolvers.engine.model.definition import NO_MARKS, Definition
from resolvers.engine.model.record import Decided
from resolvers.engine.model.schema import Consumer, Context, OnOpaque
from resolvers.engine.priorities import keep_best, partition
from resolvers.engine.ranking import rank_single_values
from resolvers.engine.rules.branches import under_mk_if
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.engine.values import merge_value
from resolvers.request.errors import LimitError
from resolvers.request.limits import current_limits
from resolvers.request.rules import Rule
from resolvers.syntax.comments import Comments
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import (
    Binding,
    EnclosingScope,
    Expr,
    SetLit,
    strip_parens,
    strip_scopes,
    within,
)

# The limit on nesting counts brackets. The merge also goes one context deeper for a function, a
# call or an inlined variable, so it is allowed this many contexts for each level of brackets.
_CONTEXTS_PER_LEVEL = 3


def merge_attribute(definitions: list[Definition], context: Context) -> Binding:
    """Merge the definitions of one attribute, lowest first, into a binding that has no name yet.

    If the result is an edit of the lowest layer's text and no other layer adds anything, that
    layer's value stays exactly as it is written.
    """
    first = definitions[0]
    if not (first.value.source.policy.keeps_text and _add_nothing(definitions, context)):
        return _merge(definitions, context)
    written = Binding("", first.value, first.start, first.notes, first.inherits)
    # A project's own marks are for whatever reads that value, which may be its own module system.
    is_projects_own = first.value.source.policy.is_project and len(definitions) == 1
    if is_projects_own and _has_marks(first.value) and not context.run.rewrites.touch(first.value):
        return written
    names_needed_before = len(context.run.needed)
    merged = _merge(definitions, context)  # for its checks and its record
    if merged.value is written.value or not _may_stay(written.value, context):
        return merged
    if len(definitions) == 1:
        return written
    # If the merge has asked for a new name, such as `lib`, then its value does differ.
    needs_a_name = len(context.run.needed) > names_needed_before
    return merged if needs_a_name else replace(merged, value=written.value)


def _add_nothing(definitions: list[Definition], context: Context) -> bool:
    """Whether the other definitions, if there are any, only repeat the first one's text."""
    first, *others = definitions
    value = first.value
    if first.marks is not NO_MARKS or value.is_built or type(value) is SetLit:
        return False
    if others and (context.dialect.consumer is Consumer.MODULES or context.run.settings.types):
        return False  # a module system, or a declared `list`, keeps a repeated value twice
    return all(
        other.value.text == value.text and context.run.identities.same(other.value, value)
        for other in others
    )


def _may_stay(value: Expr, context: Context) -> bool:
    """Whether a value can stay as its layer wrote it, because nothing inside it has to change.

    `lib.mkForce` and the like have to change where no module system will read them.
    """
    loses_marks = context.dialect.consumer is Consumer.NIX and _has_marks(value)
    return not (loses_marks or context.run.rewrites.touch(value))


def _has_marks(value: Expr) -> bool:
    """Whether the value has a call such as `lib.mkForce` or `lib.mkIf` anywhere inside it."""
    return any(map(is_property, within(value.source.calls, value)))


def _merge(definitions: list[Definition], context: Context) -> Binding:
    """Merge the definitions with or without their marks, and record what was decided."""
    run = context.run
    _check_limits(definitions, context)
    if context.schema.main:
        run.record.main_sets.append({definition.rank for definition in definitions})

    # The marks of a whole file, if it has any, are for what is inside it.
    is_whole_file = not context.path and (context.schema.body or context.schema.merge)
    is_checked = context.declared or context.dialect.consumer is Consumer.MODULES
    if is_whole_file or not (is_checked or any(map(_may_have_marks, definitions))):
        entry = _binding_for(merge_value(definitions, context), definitions)
    elif hiding := [definition for definition in definitions if _hides_marks(definition)]:
        return _inside_scopes(definitions, hiding, context)
    else:
        inlines = len(definitions) > 1
        definitions = [
            piece for definition in definitions for piece in flatten(definition, context, inlines)
        ]
        entry = _merge_marked(definitions, context)
    run.record.decided.append(
        Decided(context.path, context.applied, definitions, context.is_elsewhere)
    )
    return entry


def _check_limits(definitions: list[Definition], context: Context) -> None:
    """Raise a `LimitError` if the merge has gone deeper than the limit on nesting allows."""
    deepest = current_limits().depth
    if context.depth > (deepest + 1) * _CONTEXTS_PER_LEVEL:
        raise LimitError(
            f"{context.run.record.file}: following the variables leads deeper than the limit of "
            f"{deepest} levels.",
            [definition.location for definition in definitions],
            "depth",
        )


def _may_have_marks(definition: Definition) -> bool:
    """Whether the binding has marks, or its value is a call such as `mkForce` or has a comment."""
    value, (_, marks) = definition.value, take_marks_from(definition.notes, definition.marks)
    return marks is not NO_MARKS or bool(value.leading) or is_property(resolved(value))


def _hides_marks(definition: Definition) -> bool:
    """Whether a mark stands inside an enclosing scope, as in `with lib; mkForce x`."""
    value = strip_parens(definition.value)
    return isinstance(value, EnclosingScope) and is_property(strip_scopes(value))


def _inside_scopes(
    definitions: list[Definition], hiding: list[Definition], context: Context
) -> Binding:
    """Merge an attribute whose definitions in `hiding` have a mark under a `let` or a `with`.

    Those scopes are taken off, and put back around the merged value.
    """
    entries: list[Binding] = []

    def merge_inside() -> Expr:
        entries.append(merge_attribute(definitions, context))
        return entries[0].value

    value = in_scopes(hiding, context, merge_inside)
    return replace(entries[0], value=value)


def _merge_marked(definitions: list[Definition], context: Context) -> Binding:
    """Merge the definitions of the best priority, and put their marks back on the result.

    Those that cannot become one value, such as two under different `mkIf`s, go into a `mkMerge`.
    """
    winners = keep_best(definitions, context)
    if context.declared:
        check_type(winners, context)
    groups = partition(winners, context)
    if groups[1:] and context.schema.has_single_values:
        rank_single_values(winners, context)
    # Values that add up, such as shells, cannot go into a `mkMerge`, so `mkIf` becomes an `if`.
    is_for_options = context.dialect.consumer is Consumer.OPTIONS
    if (
        groups[1:]
        and is_for_options
        and context.schema.adds_up
        and (value := under_mk_if(winners, context))
    ):
        return _binding_for(value, winners)
    if len(groups) > 1 and context.dialect.consumer is Consumer.NIX:
        context.conflict(
            winners,
            "has values that only a module system could combine, and none reads this file.",
            "Write it as one value, with `if` or `lib.optionals` in place of `mkIf`.",
        )
        # Go on with the highest layer's group alone, to find any further conflicts.
        groups = [next(group for group in groups if winners[-1] in group)]
        for definition in winners:
            definition.overridden = definition not in groups[0]

    # Merge each group into one value. Under `mkMerge` or `mkIf`, the module system has the last
    # word.
    context.may_be_overridden |= len(groups) > 1 or bool(groups[0][0].marks.conditions)
    values, rules = [], set()
    for group in groups:
        values.append(merge_value(group, context))
        rules.add(context.applied)
    kept = [[definition for definition in group if not definition.overridden] for group in groups]
    # If each rule only picked a value, the option takes a single one, and `mkMerge` of two would be
    # rejected unless their priorities differ.
    is_single = rules <= {Rule.LAST, Rule.ANY} and context.schema.opaque is OnOpaque.REPLACES
    if groups[1:] and is_single and is_for_options:
        let_the_strongest_win(kept, context)
    pairs = zip(values, kept, strict=True)
    items = [
        with_marks(value, group, context) for value, group in pairs if not group[-1].overridden
    ]
    if len(items) == 1:
        return _binding_for(items[0].value, winners, items[0].notes.before)
    return _binding_for(mk_merge(items, winners, context), winners)


def _binding_for(value: Expr, definitions: list[Definition], marks: Comments = ()) -> Binding:
    """Make the binding of a merged value, with the comments of the definitions that did not lose.

    `marks` are `# merge:` comments to add above it.
    """
    kept = definitions
    if len(kept) > 1:
        kept = [definition for definition in definitions if not definition.overridden]
    if len(kept) == 1 and not marks:
        return Binding("", value, kept[0].start, kept[0].notes, kept[0].inherits)
    notes = unite([definition.notes for definition in kept])
    if marks:
        notes = replace(notes, before=notes.before + marks)
    inherits = any(definition.inherits for definition in kept)
    return Binding("", value, definitions[-1].start, notes, inherits, marked=bool(marks))

"""Merges one attribute: flattens its marks, keeps the best priority, and applies its rule.

A definition with no mark goes straight to the rule. Most are such.
"""

from dataclasses import replace

from resolvers.analysis.lookup import resolved
from resolvers.engine.checks import check_type
from resolvers.engine.definitions.properties import flatten, is_property
from resolvers.engine.marking import let_the_highest_win, mk_merge, with_marks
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
from resolvers.syntax.comments import NO_NOTES, SPACED, Comments
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import (
    Binding,
    EnclosingScope,
    Expr,
    Lambda,
    ListLit,
    Other,
    SetLit,
    Str,
    Var,
    strip_parens,
    strip_scopes,
    within,
)

# Functions, calls and inlined variables add contexts, but no brackets for the reader to count.
_CONTEXTS_PER_LEVEL = 3
_NEVER_MARKS = frozenset({Lambda, ListLit, Other, SetLit, Str})


def merge_attribute(definitions: list[Definition], context: Context) -> Binding:
    """Merge the definitions of one attribute, lowest first, into its value and comments."""
    first = definitions[0]
    if not (first.value.source.policy.keeps_text and _add_nothing(definitions, context)):
        return _merge(definitions, context)
    written = Binding("", first.value, first.start, first.notes, first.inherits)
    # An owner's marks are for whatever reads that value, which may be a module system of theirs.
    is_the_owners = first.value.source.policy.is_project and len(definitions) == 1
    if is_the_owners and _has_marks(first.value) and not context.run.rewrites.touch(first.value):
        return written
    needed = len(context.run.needed)
    merged = _merge(definitions, context)  # for its checks and its record
    if merged.value is written.value or not _may_stay(written.value, context):
        return merged
    if len(definitions) == 1:
        return written
    return replace(merged, value=written.value) if needed == len(context.run.needed) else merged


def _add_nothing(definitions: list[Definition], context: Context) -> bool:
    """Whether the others, if there are any, repeat the first."""
    first, *others = definitions
    value = first.value
    if first.marks is not NO_MARKS or value.is_built or type(value) is SetLit:
        return False
    if others and (context.dialect.consumer is Consumer.MODULES or context.run.settings.types):
        return False  # there, a repeat may count
    return all(
        each.value.text == value.text and context.run.identities.same(each.value, value)
        for each in others
    )


def _may_stay(value: Expr, context: Context) -> bool:
    """Whether the kept layer's value can stay as written: nothing inside it has to change."""
    loses_marks = context.dialect.consumer is Consumer.NIX and _has_marks(value)
    return not (loses_marks or context.run.rewrites.touch(value))


def _has_marks(value: Expr) -> bool:
    return any(map(is_property, within(value.source.calls_in_order, value)))


def _merge(definitions: list[Definition], context: Context) -> Binding:
    run = context.run
    _check_limits(definitions, context)
    if context.schema.main:
        run.record.main_sets.append({each.rank for each in definitions})

    if not context.path and (context.schema.body or context.schema.merge):
        # A whole file. Marks, if any, are for what is inside it.
        value = merge_value(definitions, context)
        entry = Binding("", value, value.start, unite([each.notes for each in definitions]))
    elif _are_plain(definitions, context):
        entry = _entry(merge_value(definitions, context), definitions, ())
    elif hiding := [each for each in definitions if _hides_marks(each)]:
        return _inside_scopes(definitions, hiding, context)
    else:
        inlines = len(definitions) > 1
        definitions = [piece for each in definitions for piece in flatten(each, context, inlines)]
        if (
            context.declared
            or context.dialect.consumer is Consumer.MODULES
            or _any_marked(definitions)
        ):
            entry = _merge_marked(definitions, context)
        else:
            entry = _entry(merge_value(definitions, context), definitions, ())
    run.record.decided.append(
        Decided(context.path, context.applied, definitions, context.is_elsewhere)
    )
    return entry


def _check_limits(definitions: list[Definition], context: Context) -> None:
    deepest = current_limits().depth
    if context.depth > (deepest + 1) * _CONTEXTS_PER_LEVEL:
        raise LimitError(
            f"{context.run.record.file}: following the variables leads deeper than the limit of "
            f"{deepest} levels.",
            [each.location for each in definitions],
            "depth",
        )


def _are_plain(definitions: list[Definition], context: Context) -> bool:
    """Whether all are literals with no comment, which rules out a mark at a glance."""
    if context.declared or context.dialect.consumer is Consumer.MODULES:
        return False
    for each in definitions:
        value, notes = each.value, each.notes
        if (
            each.marks is not NO_MARKS
            or value.leading
            or not (notes is NO_NOTES or notes is SPACED)
        ):
            return False
        if type(value) not in _NEVER_MARKS and (
            type(value) is not Var or value.binder or value.withs
        ):
            return False
    return True


def _any_marked(definitions: list[Definition]) -> bool:
    return any(
        each.marks is not NO_MARKS or is_property(resolved(each.value)) for each in definitions
    )


def _hides_marks(definition: Definition) -> bool:
    """Whether a mark stands inside an enclosing scope, as in `with lib; mkForce x`."""
    value = strip_parens(definition.value)
    return isinstance(value, EnclosingScope) and is_property(strip_scopes(value))


def _inside_scopes(
    definitions: list[Definition], hiding: list[Definition], context: Context
) -> Binding:
    entries: list[Binding] = []

    def merge_inside(_: list[Definition], inside: Context) -> Expr:
        entries.append(merge_attribute(definitions, inside))
        return entries[0].value

    value = in_scopes(hiding, context, merge_inside)
    return replace(entries[0], value=value)


def _merge_marked(definitions: list[Definition], context: Context) -> Binding:
    """Merge the definitions of the best priority, and put their marks back on the result."""
    winners = keep_best(definitions, context)
    if context.declared:
        check_type(winners, context)
    groups = partition(winners, context)
    if groups[1:] and context.schema.has_single_values:
        rank_single_values(winners, context)
    is_for_options = context.dialect.consumer is Consumer.OPTIONS
    if (
        groups[1:]
        and is_for_options
        and context.schema.adds_up
        and (value := under_mk_if(winners, context))
    ):
        return _entry(value, winners, ())
    if len(groups) > 1 and context.dialect.consumer is Consumer.NIX:
        context.conflict(
            winners,
            "has values that only a module system could combine, and none reads this file.",
            "Write it as one value, with `if` or `lib.optionals` in place of `mkIf`.",
        )
        groups = [next(group for group in groups if winners[-1] in group)]
        for each in winners:
            each.overridden = each not in groups[0]

    context.may_be_overridden |= len(groups) > 1 or bool(groups[0][0].marks.conditions)
    values, rules = [], set()
    for group in groups:
        values.append(merge_value(group, context))
        rules.add(context.applied)
    kept = [[each for each in group if not each.overridden] for group in groups]
    is_single = rules <= {Rule.LAST, Rule.ANY} and context.schema.opaque is OnOpaque.REPLACES
    if groups[1:] and is_single and is_for_options:
        let_the_highest_win(kept, context)
    pairs = zip(values, kept, strict=True)
    items = [
        with_marks(value, group, context) for value, group in pairs if not group[-1].overridden
    ]
    if len(items) == 1:
        return _entry(items[0].value, winners, items[0].notes.before)
    return _entry(mk_merge(items, winners, context), winners, ())


def _entry(value: Expr, definitions: list[Definition], marks: Comments) -> Binding:
    """Make the binding of a merged value, with the comments of the definitions that count."""
    kept = definitions
    if len(kept) > 1:
        kept = [each for each in definitions if not each.overridden]
    if len(kept) == 1 and not marks:
        return Binding("", value, kept[0].start, kept[0].notes, kept[0].inherits)
    notes = unite([each.notes for each in kept])
    if marks:
        notes = replace(notes, before=notes.before + marks)
    inherits = any(each.inherits for each in kept)
    return Binding("", value, definitions[-1].start, notes, inherits, marked=bool(marks))

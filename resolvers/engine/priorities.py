"""Decides which definitions take part, and which of those can be merged from the text alone."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import groupby

from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.calls import find_call
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import NORMAL_ORDER, NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Consumer, Context
from resolvers.engine.module_system import is_leaf, kinds
from resolvers.request.rules import LIST_RULES, STRING_RULES, Rule


def keep_best(definitions: list[Definition], context: Context) -> list[Definition]:
    """Keep the definitions with the lowest priority number. One under `mkIf` outranks nothing."""
    for each in definitions:
        if each.marks.recursive and not _has_entries(each, context):
            each.marks = replace(each.marks, recursive=False)
    certain = [priority_of(each) for each in definitions if not each.marks.conditions]
    if certain and _priority_applies_here(definitions, context):
        best = min(certain)
        for each in definitions:
            each.overridden = priority_of(each) > best
    return [each for each in definitions if not each.overridden]


def priority_of(definition: Definition) -> int:
    """Return the priority of the value as a whole. A recursive mark is for its leaves only."""
    return NORMAL_PRIORITY if definition.marks.recursive else definition.marks.priority


def _has_entries(definition: Definition, context: Context) -> bool:
    value = definition.value
    is_set = shape_of(value) is Shape.SET or find_call(resolved(value), context.schema) is not None
    return is_set and context.rule is not Rule.LAST


def _priority_applies_here(definitions: list[Definition], context: Context) -> bool:
    """Whether a priority decides here. In a module, one on a set is for the options below it."""
    return (
        context.dialect.consumer is not Consumer.MODULES
        or not any(each.marks.priority_call for each in definitions)
        or any(is_leaf(each.value) for each in definitions)
    )


def partition(definitions: list[Definition], context: Context) -> list[list[Definition]]:
    """Split the definitions into groups that one rule can merge. Several become a `mkMerge`."""
    if len(definitions) == 1:
        return [definitions]
    if context.dialect.consumer is Consumer.MODULES:
        # It will read the functions that give an order, but not the comments.
        definitions = sorted(
            definitions, key=lambda x: NORMAL_ORDER if x.marks.order_call else x.marks.order
        )
        # Only neighbours, since the module system keeps the order of what it joins.
        marks = [_marks_key(each, context) for each in definitions]
        may_be_overridden = (
            context.may_be_overridden
            or len(set(marks)) > 1
            or bool(definitions[0].marks.conditions)
        )
        keys = zip(marks, kinds(definitions, context, may_be_overridden), strict=True)
        pairs = groupby(zip(keys, definitions, strict=True), key=lambda pair: pair[0])
        return [[each for _, each in group] for _, group in pairs]
    groups: dict[Hashable, list[Definition]] = {}
    for each, turn in zip(definitions, _turns(definitions, context), strict=True):
        groups.setdefault((_marks_key(each, context), turn), []).append(each)
    return [sorted(group, key=lambda each: each.marks.order) for group in groups.values()]


def _marks_key(definition: Definition, context: Context) -> Hashable:
    marks, identities = definition.marks, context.run.identities
    conditions = tuple(tuple(map(identities.of, call.arguments[:-1])) for call in marks.conditions)
    is_read = marks.order_call and context.dialect.consumer is not Consumer.NIX
    undecided = identities.of(definition.value) if is_property(resolved(definition.value)) else None
    return conditions, priority_of(definition), marks.order if is_read else None, undecided


def _turns(definitions: list[Definition], context: Context) -> list[int]:
    """Number each layer's own values for one attribute, so that a layer never overrides itself."""
    adds_up = context.rule in (*LIST_RULES, *STRING_RULES, Rule.ANY)
    if adds_up or context.schema.body or context.schema.join:
        return [0] * len(definitions)
    seen: dict[Hashable, dict[int, int]] = {}
    turns = []
    adds_lists = (
        context.rule is None and (context.schema.lists or context.dialect.lists) in LIST_RULES
    )
    for each in definitions:
        is_list = adds_lists and shape_of(each.value) is Shape.LIST
        if not each.marks.in_merge or is_list or _has_entries(each, context):
            turns.append(0)
        else:
            values = seen.setdefault((each.rank, _marks_key(each, context)), {})
            turns.append(values.setdefault(context.run.identities.of(each.value), len(values)))
    return turns

"""Which definitions take part, and which of those can be merged from the text alone."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import groupby

from resolvers.define.calls import find_call
from resolvers.define.properties import is_property
from resolvers.meaning.lookup import look
from resolvers.meaning.shapes import Shape, shape_of
from resolvers.merge.module_system import is_leaf, kinds
from resolvers.model.definition import NORMAL_ORDER, NORMAL_PRIORITY, Definition
from resolvers.model.place import Place
from resolvers.model.schema import Reader
from resolvers.rules import LIST_RULES, STRING_RULES, Rule


def keep_best(definitions: list[Definition], place: Place) -> list[Definition]:
    """Those with the lowest priority number, by order. A condition never outranks anything."""
    for each in definitions:
        if each.marks.recursive and not _has_entries(each, place):
            each.marks = replace(each.marks, recursive=False)
    certain = [priority_of(each) for each in definitions if not each.marks.conditions]
    if certain and _priority_applies_here(definitions, place):
        best = min(certain)
        for each in definitions:
            each.overridden = priority_of(each) > best
    return [each for each in definitions if not each.overridden]


def priority_of(definition: Definition) -> int:
    """A recursive mark belongs to the leaves, not to the set."""
    return NORMAL_PRIORITY if definition.marks.recursive else definition.marks.priority


def _has_entries(definition: Definition, place: Place) -> bool:
    value = definition.value
    is_set = shape_of(value) is Shape.SET or find_call(look(value), place.schema) is not None
    return is_set and place.rule is not Rule.LAST


def _priority_applies_here(definitions: list[Definition], place: Place) -> bool:
    """In a module, a mark on a set is pushed down to its options, and those are not known."""
    return (
        place.dialect.reader is not Reader.MODULES
        or not any(each.marks.priority_call for each in definitions)
        or any(is_leaf(each.value) for each in definitions)
    )


def partition(definitions: list[Definition], place: Place) -> list[list[Definition]]:
    """The groups that one rule can merge. More than one is left to the module system."""
    if len(definitions) == 1:
        return [definitions]
    if place.dialect.reader is Reader.MODULES:
        # It will read the functions that give an order, but not the comments.
        definitions = sorted(
            definitions, key=lambda x: NORMAL_ORDER if x.marks.order_call else x.marks.order
        )
        # Only neighbours, since the module system keeps the order of what it joins.
        marks = [_marks_key(each, place) for each in definitions]
        unsettled = place.unsettled or len(set(marks)) > 1 or bool(definitions[0].marks.conditions)
        keys = zip(marks, kinds(definitions, place, unsettled), strict=True)
        pairs = groupby(zip(keys, definitions, strict=True), key=lambda pair: pair[0])
        return [[each for _, each in group] for _, group in pairs]
    groups: dict[Hashable, list[Definition]] = {}
    for each, turn in zip(definitions, _turns(definitions, place), strict=True):
        groups.setdefault((_marks_key(each, place), turn), []).append(each)
    return [sorted(group, key=lambda each: each.marks.order) for group in groups.values()]


def _marks_key(definition: Definition, place: Place) -> Hashable:
    marks, identities = definition.marks, place.run.identities
    conditions = tuple(tuple(map(identities.of, call.arguments[:-1])) for call in marks.conditions)
    is_read = marks.order_call and place.dialect.reader is not Reader.NIX
    undecided = identities.of(definition.value) if is_property(look(definition.value)) else None
    return conditions, priority_of(definition), marks.order if is_read else None, undecided


def _turns(definitions: list[Definition], place: Place) -> list[int]:
    """A layer does not override itself: its second value for `last` is in a second group."""
    if place.rule in (*LIST_RULES, *STRING_RULES, Rule.ANY) or place.schema.body:
        return [0] * len(definitions)
    seen: dict[Hashable, dict[int, int]] = {}
    turns = []
    adds_lists = place.rule is None and (place.schema.lists or place.dialect.lists) in LIST_RULES
    for each in definitions:
        is_list = adds_lists and shape_of(each.value) is Shape.LIST
        if not each.marks.in_merge or is_list or _has_entries(each, place):
            turns.append(0)
        else:
            values = seen.setdefault((each.rank, _marks_key(each, place)), {})
            turns.append(values.setdefault(place.run.identities.of(each.value), len(values)))
    return turns

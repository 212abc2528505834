"""Applies priorities to an attribute's definitions, and groups those that can become one value.

As in NixOS, the lowest number wins: `mkForce` is 50, a plain value 100, and `mkDefault` 1000.

    mkDefault [ a ]    and    [ b ]    and    mkIf c [ d ]

Here the first loses. The other two are in different groups, since only Nix can tell whether `c`
holds, and they end up as `mkMerge [ [ b ] (mkIf c [ d ]) ]`.

A `Definition` is the value that one layer (one template's version of the file) gives to the
attribute. Its `marks` are its priority, its order and its `mkIf` conditions. `marks.priority_call`
is the `mkForce x` that gave the priority, and `marks.order_call` the `mkBefore x` that gave the
order. Each is None if the number is the default, or came from a comment such as `# merge: force`.

`context.dialect.consumer` says what will read the result:

- `NIX`: plain Nix, which `mkForce` would break, so marks are written as comments.
- `OPTIONS`: a module system, which reads the marks, though our rules merge the values.
- `MODULES`: the same, but the result must be what the module system would make of the layers.
"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import groupby

from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.calls import merges_as
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import NORMAL_ORDER, NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Consumer, Context
from resolvers.engine.module_system import is_leaf, kinds
from resolvers.request.rules import LIST_RULES, STRING_RULES, Rule


def keep_best(definitions: list[Definition], context: Context) -> list[Definition]:
    """Return the definitions with the lowest priority number.

    A definition under `mkIf` overrides nothing, since its condition may be false.

    This changes the definitions in two ways. It sets `overridden` on the losers. And it clears
    `marks.recursive` (from `# merge: rec force`, which is for each value inside a set) where the
    value has no entries, so that the priority holds for the value itself.
    """
    for definition in definitions:
        if definition.marks.recursive and not _has_entries(definition, context):
            definition.marks = replace(definition.marks, recursive=False)
    certain = [
        priority_of(definition) for definition in definitions if not definition.marks.conditions
    ]
    if certain and _priority_applies_here(definitions, context):
        best = min(certain)
        for definition in definitions:
            definition.overridden = priority_of(definition) > best
    return [definition for definition in definitions if not definition.overridden]


def priority_of(definition: Definition) -> int:
    """Return the priority of the value as a whole. A recursive mark is for its leaves only."""
    return NORMAL_PRIORITY if definition.marks.recursive else definition.marks.priority


def _has_entries(definition: Definition, context: Context) -> bool:
    """Whether the value is merged entry by entry, as a set or a known `mkShell { ... }` is.

    Under `Rule.LAST` it never is, since the highest layer's value is taken whole.
    """
    return context.rule is not Rule.LAST and bool(merges_as(definition.value, context.schema))


def _priority_applies_here(definitions: list[Definition], context: Context) -> bool:
    """Whether a priority decides here. In a module, one on a set is for the options below it."""
    return (
        context.dialect.consumer is not Consumer.MODULES
        or not any(definition.marks.priority_call for definition in definitions)
        or any(is_leaf(definition.value) for definition in definitions)
    )


def partition(definitions: list[Definition], context: Context) -> list[list[Definition]]:
    """Split the definitions into groups that one rule can merge. Several become a `mkMerge`."""
    if len(definitions) == 1:
        return [definitions]
    if context.dialect.consumer is Consumer.MODULES:
        # The module system will apply `mkBefore` and the like itself. It cannot read an order that
        # is given by a `# merge:` comment, so only those orders are applied here.
        definitions = sorted(
            definitions,
            key=lambda definition: (
                NORMAL_ORDER if definition.marks.order_call else definition.marks.order
            ),
        )
        # Only neighbours form a group, since the module system keeps the order of what it joins.
        marks = [_marks_key(definition, context) for definition in definitions]
        may_be_overridden = (
            context.may_be_overridden
            or len(set(marks)) > 1
            or bool(definitions[0].marks.conditions)
        )
        # `kinds` gives equal keys to values that merge whatever the option's type, as lists do.
        keys = zip(marks, kinds(definitions, context, may_be_overridden), strict=True)
        pairs = groupby(zip(keys, definitions, strict=True), key=lambda pair: pair[0])
        return [[definition for _, definition in group] for _, group in pairs]
    groups: dict[Hashable, list[Definition]] = {}
    numbers: dict[Hashable, dict[int, int]] = {}  # of each value so far, by its layer and its marks
    for definition in definitions:
        key, number = _marks_key(definition, context), 0
        # A layer never overrides itself, so its different values in one `mkMerge` get different
        # numbers, and so different groups: `mkMerge [ "a" "b" "a" ]` gives 0, 1 and 0.
        if definition.marks.in_merge and not _adds_up(definition, context):
            values = numbers.setdefault((definition.rank, key), {})
            number = values.setdefault(context.run.identities.of(definition.value), len(values))
        groups.setdefault((key, number), []).append(definition)
    return [
        sorted(group, key=lambda definition: definition.marks.order) for group in groups.values()
    ]


def conditions_of(definition: Definition, context: Context) -> Hashable:
    """Make a key that is equal for definitions that stand under the same `mkIf`s."""
    tests = (call.arguments[:-1] for call in definition.marks.conditions)
    return tuple(tuple(map(context.run.identities.of, test)) for test in tests)


def _marks_key(definition: Definition, context: Context) -> Hashable:
    """Make a key that is equal for definitions with the same conditions, priority and order."""
    marks, identities = definition.marks, context.run.identities
    conditions = conditions_of(definition, context)
    order_is_printed = marks.order_call and context.dialect.consumer is not Consumer.NIX
    # `is_property` finds a `mk...` call that is still on the value because it could not be taken
    # apart, such as `mkOverride n x`. That only goes with an equal one.
    undecided = identities.of(definition.value) if is_property(resolved(definition.value)) else None
    return conditions, priority_of(definition), marks.order if order_is_printed else None, undecided


def _adds_up(definition: Definition, context: Context) -> bool:
    """Whether merging the value with another overrides neither, as with two lists."""
    schema, rule = context.schema, context.rule
    if rule is None and shape_of(definition.value) is Shape.LIST:
        rule = schema.lists or context.dialect.lists
    # With `schema.body` the values may be functions whose results merge, and with `schema.join`
    # they are sets that a function of the schema joins.
    is_joined = rule in (*LIST_RULES, *STRING_RULES, Rule.ANY) or schema.body or schema.join
    return bool(is_joined) or _has_entries(definition, context)

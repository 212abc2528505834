"""The rules that pick one layer's value and override the others: `last` and `any`.

    last:    "one"    and    "other"    give    "other"
    any:     true     and    false      give    true

`override` decides whether losing a value is fine, worth a warning, or a conflict, and the other
rules call it too. `any_true` does not, since a `false` that loses to `true` is always fine.

A `Definition` is the value that one merged file (a *layer*) gives to the attribute, and they come
lowest first. The highest layer is the strongest, unless the lowest is a person's project whose
`policy.wins`. The `AGREEING_RULES` allow no two different values. Each rule notes its name in
`context.applied`.

`context.schema` says how the attribute merges. `context.declared` is the rule that the user's
setting `types` gives it, if any. `context.rule` is that, or else the schema's rule, or else None.
"""

from itertools import compress

from resolvers.analysis.lookup import is_global, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.calls import find_call
from resolvers.engine.model.definition import Definition, printed_of, weakest_first
from resolvers.engine.model.schema import Consumer, Context, OnOpaque
from resolvers.request.diagnostics import Code
from resolvers.request.rules import AGREEING_RULES, Rule
from resolvers.syntax.notes import comments_only_in
from resolvers.syntax.tree import Expr


def highest(definitions: list[Definition], context: Context) -> Expr:
    """Pick the strongest layer's value, and mark the different ones as overridden."""
    context.applied = context.rule if context.rule in AGREEING_RULES else Rule.LAST
    if len(definitions) == 1:
        return definitions[0].value
    *lower, top = weakest_first(definitions)
    if losers := [side for side in lower if not context.run.identities.same(side.value, top.value)]:
        override(losers, top, context)
    return one_of_equals([side for side in definitions if side is top or not side.overridden])


def are_equal(definitions: list[Definition], context: Context) -> bool:
    """Whether all the definitions have the same value."""
    return len({context.run.identities.of(side.value) for side in definitions}) == 1


def one_of_equals(equals: list[Definition]) -> Expr:
    """Pick the value to print of several equal ones, and keep the comments inside the others."""
    printed = printed_of(equals)
    for definition in equals:
        if definition is not printed:
            keep_inner_comments(definition, printed)
    return printed.value


def any_true(definitions: list[Definition], context: Context) -> Expr:
    """Pick `true` if any layer says so. Under `add`, a project that wins keeps its own value."""
    if definitions[0].source.policy.wins:
        return highest(definitions, context)
    context.applied = Rule.ANY
    truths = true_ones(definitions)
    if truths:
        for definition in definitions:
            definition.overridden = definition not in truths
    return (truths or definitions)[-1].value


def true_ones(definitions: list[Definition]) -> list[Definition]:
    """List the definitions whose value is `true`."""
    return [side for side in definitions if is_global(resolved(side.value), "true")]


def replace_below(
    definitions: list[Definition], suits: list[bool], context: Context
) -> list[Definition]:
    """Keep the highest definitions that can merge with each other, and override the others.

    `suits` says for each definition whether the rule can take it. Of a list, a string and two more
    lists, the last two lists are kept. If the lowest layer is a project that wins, it is kept
    instead, with the definitions that can merge with it.

    The last definition must suit, or nothing would be left. If it does not, call `highest`.
    """
    if all(suits):
        return definitions
    if (owner := definitions[0]).source.policy.wins:
        kept = list(compress(definitions, suits)) if suits[0] else []
        override([other for other in definitions[1:] if other not in kept], owner, context)
        return kept or [owner]
    # Cut just after the last definition that does not suit.
    cut = len(suits) - suits[::-1].index(False)
    override(definitions[:cut], definitions[-1], context)
    return definitions[cut:]


def override(losers: list[Definition], winner: Definition, context: Context) -> None:
    """Mark the losers as overridden, with a conflict or a warning where one is due."""
    for loser in losers:
        loser.overridden = True
    sides = [*losers, winner]
    shapes = {shape_of(side.value) for side in sides}
    calls = [find_call(resolved(side.value), context.schema) for side in sides]
    is_structure = bool(shapes & {Shape.SET, Shape.LIST, Shape.FUNCTION}) or any(calls)
    is_list_and_set = shapes >= {Shape.LIST, Shape.SET} and context.rule is not Rule.LAST
    # `opaque` says what becomes of a value that cannot be merged. Unless it is `REPLACES`, the
    # values add up, as a flake's `packages` do. A schema with a `body` is for functions whose
    # results merge.
    has_to_merge = context.schema.opaque is not OnOpaque.REPLACES or context.schema.body
    # Nothing may be dropped here, or a list meets a set. Only the user's `types` can allow that.
    if (has_to_merge or is_list_and_set) and context.declared is not Rule.LAST:
        context.conflict(
            sides,
            "is written in ways that cannot be combined.",
            "Write it the same way in each layer, or mark the one that should win with "
            "`# merge: force`.",
        )
    elif context.rule in AGREEING_RULES or context.run.settings.conflicts == "error":
        # The rule, such as `str`, or the user's setting asks that all layers agree.
        context.conflict(sides, "has different values.")
    elif (
        context.dialect.consumer is Consumer.MODULES
        and context.rule is None
        and not any(side.source.policy.is_project for side in sides)
    ):
        # The layers are modules, and no rule names a winner. The module system would reject them
        # too. Under `add`, the project's policy names the winner.
        context.conflict(sides, "has different values at the same priority.")
    elif any(_is_missed(loser, context) for loser in losers) or (
        is_structure and context.rule is not Rule.LAST and shapes != {Shape.LIST}
    ):
        # Losing a whole set, function or call is more than a choice between two settings, unless
        # the rule `last` asks for it. In any case that is left, the value loses with no warning.
        context.warn(Code.VALUE_REPLACED, "of {} is replaced whole by that of {}.", losers, winner)


def keep_inner_comments(equal: Definition, printed: Definition) -> None:
    """Move the comments that only an unprinted, equal value has above the entry."""
    equal.add_comments(comments_only_in(equal.value, printed.value))


def _is_missed(loser: Definition, context: Context) -> bool:
    """Whether the schema asks for a warning when this value is overridden."""
    test = context.schema.warns_of_loss
    return test if isinstance(test, bool) else test(loser.value)

"""Merges the calls whose arguments a merger declares to be configuration."""

from functools import partial
from itertools import pairwise

from resolvers.analysis.lookup import reached
from resolvers.engine.model.operand import FoundCall, Invocation
from resolvers.engine.model.schema import Call, Context
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Apply, Expr, Select, unwrap_parens, with_leading


def merge_calls(call: Call, invocations: list[Invocation], context: Context) -> Expr:
    """Merge the configuring arguments. The highest layer chooses the function and the others."""
    arguments = [
        context.within(schema).merge([x.definition.derive(x.arguments[n]) for x in invocations])
        for n, schema in enumerate(call.arguments)
    ]
    made = [each.found for each in invocations if each.found]
    if not made:
        return arguments[-1]
    prefer = call.preference
    ranked = sorted(made, key=lambda found: found.apply.source.strength)
    chosen = max(reversed(ranked), key=lambda found: prefer(found.apply)) if prefer else ranked[-1]
    _refuse_different_suffixes(invocations, context)
    first = made[0].apply
    is_kept = first.source.policy.keeps_text and _have_one_head(
        first, chosen.apply, len(arguments), context
    )
    written = first if is_kept else chosen.apply
    head = written.function, *written.arguments[: -len(arguments) or None]
    as_kept = partial(context.run.identities.as_kept, among=(first.function, *first.arguments))
    merged = build.call(*map(as_kept, head), *arguments, like=first)
    is_alike = first.source.policy.keeps_text and _have_one_suffix(made[0], chosen)
    return _with_suffix(merged, made[0] if is_alike else chosen, made)


def _have_one_head(one: Apply, other: Apply, merged: int, context: Context) -> bool:
    """Whether the calls are equal but for their last arguments, as `(f a) x` and `f a y` are."""
    heads = ([x, *y[: -merged or None]] for x, y in map(reached, (one, other)))
    return len({tuple(map(context.run.identities.of, each)) for each in heads}) == 1


def _have_one_suffix(one: FoundCall, other: FoundCall) -> bool:
    only_select = all(isinstance(step, Select) for step in (*one.suffix, *other.suffix))
    return only_select and _selected(one) == _selected(other)


def _with_suffix(node: Expr, chosen: FoundCall, made: list[FoundCall]) -> Expr:
    for step in reversed(chosen.suffix):
        if isinstance(step, Select):
            node = build.rebuilt(step, base=node, leading=())
        else:
            node = build.rebuilt(step, function=node, leading=())
    inner = [
        unwrap_parens(step.base if isinstance(step, Select) else step.function)
        for found in made
        for step in found.suffix
    ]
    outer = [(found.suffix or [found.apply])[0] for found in made]
    return with_leading(node, distinct(expr.leading for expr in (*outer, *inner)))


def _selected(found: FoundCall) -> list[object]:
    return [step.names for step in found.suffix if isinstance(step, Select)]


def _refuse_different_suffixes(invocations: list[Invocation], context: Context) -> None:
    """Report layers that take different parts of the call's result, since each is relied on."""
    suffixes = {each.definition: _selected(each.found) for each in invocations if each.found}
    if any(one != other for one, other in pairwise(suffixes.values())):
        context.conflict(
            list(suffixes),
            "is a different part of one call's result in each layer.",
            "Select the same part in each layer.",
        )

"""Merges several layers' calls of one function into one call, by merging their arguments.

    mkShell { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

This is only done for the calls that a schema lists. A call's *suffix* is what is selected from its
result, such as `.config.build.wrapper`, and must be the same in each layer.

A *layer* is one of the files that are merged. `Call` describes the function, with a schema (a table
of rules) for each argument that merges. An `Invocation` is what one layer passes. Its `found` holds
that layer's call (`apply`) and suffix, or is None if the layer gives only a bare set. A call's
*head* is its function with the arguments that are not merged. A layer that `keeps_text` is the one
whose text the result is an edit of.
"""

from functools import partial
from itertools import pairwise

from resolvers.analysis.lookup import reached
from resolvers.engine.model.operand import FoundCall, Invocation
from resolvers.engine.model.schema import Call, Context
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Apply, Expr, Select, unwrap_parens, with_leading


def merge_calls(call: Call, invocations: list[Invocation], context: Context) -> Expr:
    """Build one call whose last arguments are the merge of the layers' last arguments.

    The function, and any arguments before those, come from the strongest layer, unless
    `call.preference` prefers another layer's.
    """
    arguments = [
        context.within(schema).merge(
            [invocation.definition.derive(invocation.arguments[at]) for invocation in invocations]
        )
        for at, schema in enumerate(call.arguments)
    ]
    found_calls = [invocation.found for invocation in invocations if invocation.found]
    if not found_calls:  # every layer gave only a bare set
        return arguments[-1]
    # Choose whose head is printed. `max` takes the first of equals, so the strongest is put first.
    prefer = call.preference
    ranked = sorted(found_calls, key=lambda found: found.apply.source.strength)
    chosen = max(reversed(ranked), key=lambda found: prefer(found.apply)) if prefer else ranked[-1]
    _refuse_different_suffixes(invocations, context)
    # Where the edited layer's head or suffix means the same as the chosen one, its spelling stays.
    first = found_calls[0].apply
    is_kept = first.source.policy.keeps_text and _have_one_head(
        first, chosen.apply, len(arguments), context
    )
    written = first if is_kept else chosen.apply
    head = written.function, *written.arguments[: -len(arguments) or None]
    as_kept = partial(context.run.identities.as_kept, among=(first.function, *first.arguments))
    merged = build.call(*map(as_kept, head), *arguments, like=first)
    is_alike = first.source.policy.keeps_text and _have_one_suffix(found_calls[0], chosen)
    return _with_suffix(merged, found_calls[0] if is_alike else chosen, found_calls)


def _have_one_head(one: Apply, other: Apply, merged: int, context: Context) -> bool:
    """Whether the calls are equal but for their last `merged` arguments: `(f a) x` and `f a y`."""
    # `or None` keeps all the arguments if `merged` is 0, where `[:-0]` would keep none.
    heads = (
        [function, *arguments[: -merged or None]]
        for function, arguments in map(reached, (one, other))
    )
    return len({tuple(map(context.run.identities.of, head)) for head in heads}) == 1


def _have_one_suffix(one: FoundCall, other: FoundCall) -> bool:
    """Whether both calls are followed by the same selections, and by nothing else."""
    only_select = all(isinstance(step, Select) for step in (*one.suffix, *other.suffix))
    return only_select and _selected(one) == _selected(other)


def _with_suffix(node: Expr, chosen: FoundCall, made: list[FoundCall]) -> Expr:
    """Put the chosen call's suffix after the merged call, and all the calls' comments before it."""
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
    """List the attribute paths that are selected from the call's result."""
    return [step.names for step in found.suffix if isinstance(step, Select)]


def _refuse_different_suffixes(invocations: list[Invocation], context: Context) -> None:
    """Report layers that take different parts of the call's result, since each is relied on."""
    suffixes = {
        invocation.definition: _selected(invocation.found)
        for invocation in invocations
        if invocation.found
    }
    if any(one != other for one, other in pairwise(suffixes.values())):
        context.conflict(
            list(suffixes),
            "is a different part of one call's result in each layer.",
            "Select the same part in each layer.",
        )

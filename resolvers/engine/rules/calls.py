"""Merges several layers' calls of one function into one call, by merging their arguments.

    mkShell { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

This is only done for the calls that a schema lists. A call's *suffix* is what is selected from its
result, such as `.config.build.wrapper`, and must be the same in each layer.

A *layer* is one of the files that are merged. `Call` describes the function, with a schema (a table
of rules) for each argument that merges. An `Operand` is what one layer gives. Its `found` holds
that layer's call (`apply`) and suffix, or is None if the layer gives only a bare set. A call's
*head* is its function with the arguments that are not merged. A layer that `keeps_text` is the one
whose text the result is an edit of.
"""

from functools import partial

from resolvers.analysis.lookup import reached
from resolvers.engine.definitions.calls import FoundCall
from resolvers.engine.definitions.operands import Operand
from resolvers.engine.model.schema import Call, Context
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Expr, Select, unwrap_parens, with_leading


def merge_calls(call: Call, operands: list[Operand], context: Context) -> Expr:
    """Build one call whose last arguments are the merge of the layers' last arguments.

    The function, and any arguments before those, come from the strongest layer, unless
    `call.preference` prefers another layer's.
    """
    arguments = [
        context.within(schema).merge([operand.argument(at) for operand in operands])
        for at, schema in enumerate(call.arguments, start=-len(call.arguments))
    ]
    made = [operand.found for operand in operands if operand.found]
    if not made:  # every layer gave only a bare set
        return arguments[-1]
    if len({found.selected for found in made}) > 1:
        context.conflict(
            [operand.definition for operand in operands if operand.found],
            "is a different part of one call's result in each layer.",
            "Select the same part in each layer.",
        )
    # Choose whose head is printed. `max` takes the first of equals, so the highest is put first.
    chosen = max(
        made[::-1], key=lambda found: (call.preference(found.apply), found.apply.source.strength)
    )
    # Where the edited layer's head or suffix means the same as the chosen one, its spelling stays.
    first = made[0].apply
    keeps_text = first.source.policy.keeps_text
    has_that_head = keeps_text and _head(made[0], context) == _head(chosen, context)
    written = first if has_that_head else chosen.apply
    head = written.function, *written.arguments[: -len(arguments)]
    as_kept = partial(context.run.identities.as_kept, among=(first.function, *first.arguments))
    merged = build.call(*map(as_kept, head), *arguments, like=first)
    only_select = all(isinstance(step, Select) for step in (*made[0].suffix, *chosen.suffix))
    has_that_suffix = keeps_text and only_select and made[0].selected == chosen.selected
    return _with_suffix(merged, made[0] if has_that_suffix else chosen, made)


def _head(found: FoundCall, context: Context) -> list[int]:
    """Make a key that is equal for calls with equal heads, such as `(f a) x` and `f a y`."""
    function, arguments = reached(found.apply)
    head = function, *arguments[: -len(found.call.arguments)]
    return list(map(context.run.identities.of, head))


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

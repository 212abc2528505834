"""Merges functions: their parameters are united, and their bodies merge.

    { pkgs }: { a = 1; }    and    { lib, ... }: { b = 2; }
    give    { lib, pkgs, ... }: { a = 1; b = 2; }

In `{ pkgs, lib ? null, ... }@args:`, the braces are a *pattern*, `pkgs` and `lib` are its
`formals`, and `args` is the function's `whole` parameter, which has an empty name if it is not
written. A *binder* is the place that defines a variable. `link` makes several layers' binders one
variable, and returns the binder whose name it gets. That one is then the `symbol` of each, so
`binder.symbol.name` is the name that is printed.

`context.schema` says how the attribute merges. Its `body`, if it has one, is the schema for what
the function returns.
"""

from collections.abc import Iterable

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import resolved
from resolvers.common.ordering import grouped
from resolvers.common.text import alphabetical
from resolvers.engine.model.definition import Definition, values_of, weakest_first
from resolvers.engine.model.schema import Context, Dialect, Schema
from resolvers.syntax import build
from resolvers.syntax.notes import distinct, group_order, unite
from resolvers.syntax.tree import Binder, Expr, Formal, Lambda

_MOST_PARAMETERS = 32  # counting has to stop, since `let f = a: f;` would never end
# How the defaults of one argument merge, as `lib ? a` and `lib ? b` do.
_DEFAULT = Schema(dialect=Dialect(), warns_of_loss=True)


def merge_functions(definitions: list[Definition], context: Context) -> Expr:
    """Merge functions into one. A definition that is no function merges with their bodies."""
    definitions = _of_one_arity(definitions, context)
    functions = [definition.value for definition in definitions if type(definition.value) is Lambda]
    whole = link([function.whole for function in functions], context.schema.parameters)
    patterns = [function for function in functions if function.formals is not None]
    is_used = any(function.whole.name and function.whole.uses for function in functions)
    if patterns and whole.name == "_" and not is_used:
        whole.name = ""  # `{ pkgs, ... }:`, and not `{ pkgs, ... }@_:`
    written = [formal for function in patterns for formal in function.formals or ()]
    by_name = grouped((formal.binder.name, formal) for formal in written)
    formals = sorted_formals([_formal(namesakes, context) for namesakes in by_name.values()])
    aliased = [function for function in patterns if function.whole.name]

    # Merge the bodies. In `final: prev: { }`, the schema's `body` is for the set, so the inner
    # function still gets the schema itself.
    results = [value.body if type(value) is Lambda else value for value in values_of(definitions)]
    bodies = list(map(Definition.derive, definitions, results))
    is_curried = type(resolved(functions[-1].body)) is Lambda
    inside = context.within(context.schema if is_curried else context.schema.body or context.schema)
    # With `merged_lets`, values may merge inside a `let` binding around the function. The bodies
    # must not, since they may use arguments that such a binding cannot see.
    inside.merged_lets = None
    return build.rebuilt(
        functions[0],
        body=inside.merge(bodies),
        whole=whole,
        formals=formals if patterns else None,
        # The pattern gets `...` if any function accepted arguments that it did not name.
        ellipsis=any(function.ellipsis or function.formals is None for function in functions),
        dangling=distinct(function.dangling for function in patterns),
        alias_first=bool(aliased) and aliased[-1].alias_first,
        leading=distinct(function.leading for function in functions),
    )


def accepting(function: Expr, arguments: list[Binder]) -> Expr:
    """Return the function with these arguments added to its `{ ... }:` pattern."""
    if type(function) is not Lambda:
        return function
    formals = {formal.binder.name: formal for formal in function.formals or ()}
    for binder in arguments:
        link([binder, formals.setdefault(binder.name, Formal(binder)).binder])
    ellipsis = function.ellipsis or function.formals is None
    return build.rebuilt(function, formals=sorted_formals(formals.values()), ellipsis=ellipsis)


def sorted_formals(formals: Iterable[Formal]) -> list[Formal]:
    """Sort a pattern's arguments by name, with `self` first, within their comment groups."""

    def order(formal: Formal) -> tuple[object, ...]:
        name = formal.binder.symbol.name
        return group_order(formal.notes), name != "self", alphabetical(name)

    return sorted(formals, key=order)


def _formal(namesakes: list[Formal], context: Context) -> Formal:
    """Merge the layers' arguments of one name. Their defaults merge as any other values do."""
    if len(namesakes) == 1:
        return namesakes[0]
    defaults = [formal.default for formal in namesakes if formal.default]
    binder = link(formal.binder for formal in namesakes)
    identities, default = context.run.identities, None
    if len(set(map(identities.of, defaults))) > 1:
        inside = context.elsewhere(_DEFAULT, binder.name)
        default = inside.merge([Definition(value, value.start) for value in defaults])
    elif defaults:
        # All are equal. If the result is an edit of one layer's text, `as_kept` takes that layer's
        # spelling, which then needs no edit. Otherwise it is the strongest layer's.
        default = identities.as_kept(weakest_first(defaults)[-1], defaults)
    return Formal(binder, default, unite([formal.notes for formal in namesakes]))


def _of_one_arity(definitions: list[Definition], context: Context) -> list[Definition]:
    """Report the functions that take a different number of arguments from the highest one.

    Return the definitions without them. `context.conflict` only records the conflict and does not
    raise, so the merge goes on and can find others.
    """
    functions = [definition for definition in definitions if type(definition.value) is Lambda]
    wanted = _arity(functions[-1].value)
    others = [function for function in functions if _arity(function.value) != wanted]
    if others:
        context.conflict(
            [*others, functions[-1]],
            "has functions that take different numbers of arguments.",
            "Give them the same parameters.",
        )
    for other in others:
        other.overridden = True
    return [definition for definition in definitions if not definition.overridden]


def _arity(expr: Expr) -> int:
    """Count the arguments of a curried function: `final: prev: { }` has two."""
    count = 0
    while type(expr) is Lambda and count < _MOST_PARAMETERS:
        count, expr = count + 1, resolved(expr.body)
    return count

"""Merges values that add up where one is conditional: once for each case of its condition.

if c then A else B    and    C    give    if c then AC else BC
mkIf c A              and    C    give    if c then AC else C
"""

import math
from collections.abc import Callable
from dataclasses import replace

from resolvers.analysis.lookup import binding_of, callee, resolved
from resolvers.engine.definitions.variables import inline
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.tree import Expr, If, strip_parens, strip_scopes, unwrap_parens

_MOST_BRANCHES = 4  # each holds a copy of the other layers' code


def in_each_branch(
    definitions: list[Definition], context: Context, is_worth_it: Callable[[Expr], bool]
) -> Expr | None:
    """Merge into each branch of an `if`. None if there is none that `is_worth_it`, or too many."""
    tests = {each: core for each in definitions if type(core := resolved(each.value)) is If}
    leaves = [_leaves(each) for each in tests.values()]
    if not any(is_worth_it(x) for own in leaves for x in own):
        return None
    if math.prod(map(len, leaves)) > _MOST_BRANCHES:
        return None
    for each in tests:
        while binding_of(strip_parens(each.value)):
            inline(each, context.run)
    if not all(type(strip_scopes(each.value)) is If for each in tests):
        return None
    first, number = next(iter(tests.values())), context.run.identities.of
    alike = {x: y for x, y in tests.items() if number(y.condition) == number(first.condition)}

    def merge(*_: object) -> Expr:
        then, otherwise = (
            _merged_apart(
                [
                    x.derive(getattr(alike[x], branch) if x in alike else x.value)
                    for x in definitions
                ],
                context,
            )
            for branch in ("then", "otherwise")
        )
        return build.rebuilt(first, then=then, otherwise=otherwise)

    value = in_scopes(list(alike), context, merge)
    context.applied = Rule.COMPOSED
    return value


def under_mk_if(definitions: list[Definition], context: Context) -> Expr | None:
    """Merge with and without the first `mkIf`. None if there is none, or too many."""
    conditional = [each for each in definitions if each.marks.conditions]
    tests = [call for each in conditional for call in each.marks.conditions]
    if not tests or 2 ** len(tests) > _MOST_BRANCHES or any(callee(x) != "mkIf" for x in tests):
        return None
    first = conditional[0]

    def copy(definition: Definition) -> Definition:
        marks = definition.marks
        if definition is first:
            marks = replace(marks, conditions=marks.conditions[1:])
        return Definition(definition.value, definition.start, marks=marks)

    then = _merged_apart(list(map(copy, definitions)), context)
    otherwise = _merged_apart([copy(each) for each in definitions if each is not first], context)
    context.applied = Rule.COMPOSED
    return build.conditional(unwrap_parens(tests[0].arguments[0]), then, otherwise)


def _leaves(expr: Expr) -> list[Expr]:
    core = strip_scopes(expr)
    return [*_leaves(core.then), *_leaves(core.otherwise)] if type(core) is If else [expr]


def _merged_apart(definitions: list[Definition], context: Context) -> Expr:
    """Merge one branch, and forget its changes to bindings, which the other branch has too."""
    with context.run.rewrites.for_now():
        return unwrap_parens(context.elsewhere(context.schema).merge(definitions))

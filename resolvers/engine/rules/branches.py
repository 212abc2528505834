"""Merges values that must add up, such as shells, where one layer's value is conditional.

The other layers' values are merged into each branch of the condition:

    if c then A else B    and    C    give    if c then AC else BC
    mkIf c A              and    C    give    if c then AC else C

`AC` stands for the merge of `A` and `C`. A `Definition` is the value that one of the merged files
(a *layer*) gives to the attribute.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from resolvers.analysis.lookup import binding_of, callee
from resolvers.engine.model.definition import Definition, resolving_to
from resolvers.engine.model.schema import Context
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.tree import Expr, If, strip_parens, strip_scopes, unwrap_parens

_MOST_BRANCHES = 4  # each holds a copy of the other layers' code


def in_each_branch(
    definitions: list[Definition], context: Context, is_worth_it: Callable[[Expr], bool]
) -> Expr | None:
    """Merge the other definitions into both branches of a definition that is an `if`.

    Return None if no branch passes the test `is_worth_it`, or if there would be too many branches.
    """
    ifs = resolving_to(If, definitions)
    leaves = [_leaves(conditional) for conditional in ifs.values()]
    if not any(is_worth_it(leaf) for own in leaves for leaf in own):
        return None
    if math.prod(map(len, leaves)) > _MOST_BRANCHES:
        return None
    # Replace each variable that names an `if` by that `if`, so that its branches can be rewritten.
    for definition in ifs:
        while binding_of(strip_parens(definition.value)):
            context.run.rewrites.inline(definition)
    if not all(type(strip_scopes(definition.value)) is If for definition in ifs):
        return None
    # Split on the first condition. Each `if` with an equal condition gives only its matching
    # branch, and any other definition goes into both branches whole.
    first, identity_of = next(iter(ifs.values())), context.run.identities.of
    condition = identity_of(first.condition)
    alike = {side: test for side, test in ifs.items() if identity_of(test.condition) == condition}

    def merged_in(branch: str) -> Expr:
        values = (
            getattr(alike[side], branch) if side in alike else side.value for side in definitions
        )
        return _merged_apart(list(map(Definition.derive, definitions, values)), context)

    def merge() -> Expr:
        return build.rebuilt(first, then=merged_in("then"), otherwise=merged_in("otherwise"))

    value = in_scopes(list(alike), context, merge)
    context.applied = Rule.COMPOSED
    return value


def under_mk_if(definitions: list[Definition], context: Context) -> Expr | None:
    """Turn the first `mkIf` into an `if`, whose branches merge with and without its value.

    Return None if no definition has an `mkIf`, or if there would be too many branches.
    """
    conditional = [definition for definition in definitions if definition.marks.conditions]
    tests = [call for definition in conditional for call in definition.marks.conditions]
    are_all_mk_if = all(callee(test) == "mkIf" for test in tests)
    if not (tests and are_all_mk_if) or 2 ** len(tests) > _MOST_BRANCHES:
        return None
    first = conditional[0]

    def copy(definition: Definition) -> Definition:
        """Copy the definition for one branch, without the condition that becomes the `if`."""
        marks = definition.marks
        if definition is first:
            marks = replace(marks, conditions=marks.conditions[1:])
        return Definition(definition.value, definition.start, marks=marks)

    then = _merged_apart(list(map(copy, definitions)), context)
    otherwise = _merged_apart([copy(other) for other in definitions if other is not first], context)
    context.applied = Rule.COMPOSED
    return build.conditional(unwrap_parens(tests[0].arguments[0]), then, otherwise)


def _leaves(expr: Expr) -> list[Expr]:
    """List the values that nested `if`s choose between."""
    core = strip_scopes(expr)
    return [*_leaves(core.then), *_leaves(core.otherwise)] if type(core) is If else [expr]


def _merged_apart(definitions: list[Definition], context: Context) -> Expr:
    """Merge one branch, and forget its changes to bindings, which the other branch has too."""
    with context.run.rewrites.for_now():
        return unwrap_parens(context.elsewhere(context.schema).merge(definitions))

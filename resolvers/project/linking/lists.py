"""Takes apart a list that is joined by `++`, such as `[ go ] ++ optionals isLinux [ gdb ]`.

The `linker` evaluates the folder without Nix. A *thunk* is a value that is yet to be computed, and
a `Site` is an expression with the values of its variables.
"""

from collections.abc import Callable, Iterator

from resolvers.analysis.values import ListItems, Site, Thunk
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.values import OutOfReachError
from resolvers.syntax.tree import Chain, Expr, ListLit


def operands_of_list(
    linker: Linker, thunk: Thunk, is_followed: Callable[[Expr], bool] = lambda _: True
) -> Iterator[Site]:
    """Yield the operands of a `++` chain, through each variable and import that `is_followed`."""
    # A list that is united from several modules has no code of its own.
    if thunk.expr is None:
        raise OutOfReachError("several modules define a list of the shell")
    expr, environment = site = linker.inside(Site(thunk.expr, thunk.environment))
    if type(expr) is Chain and expr.operator == "++":
        for operand in expr.operands:
            yield from operands_of_list(linker, Thunk(operand, environment), is_followed)
        return
    if type(expr) is not ListLit and is_followed(expr):
        here = Thunk(expr, environment)
        if (definition := linker.definition_of(here, is_followed)) is not here:
            yield from operands_of_list(linker, definition, is_followed)
            return
        # A call or an import may give a list literal. The operand is then that literal.
        if type(value := linker.force(here)) is ListItems:
            site = value.site
    yield site

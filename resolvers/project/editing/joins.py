"""Small functions that combine an expression of the project with new code, such as by `++`.

They are for a value that cannot be merged into, since it is computed. Each takes the project's
expression, `own`, and the template's code, and returns the expression that replaces `own`.
"""

from collections.abc import Callable

from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Chain, Expr, ListLit
from resolvers.syntax.walk import nodes_in

# Makes one value of the project's and the code.
Join = Callable[[Expr, Expr], Expr]


def appended(own: Expr, code: Expr) -> Expr:
    """Give `own ++ code`."""
    return _after("++", own, code)


def updated(own: Expr, code: Expr) -> Expr:
    """Give `own // code`, in which the template's entries win."""
    return _after("//", own, code)


def as_defaults(own: Expr, code: Expr) -> Expr:
    """Give `code // own`, in which the project's entries win."""
    return build.chain("//", [code, own])


def as_first_item(own: Expr, code: Expr) -> Expr:
    """Put `own` first in the code's first list: `mkMerge [ a ]` gives `mkMerge [ own a ]`."""
    listed, edits = next(node for node in nodes_in(code) if type(node) is ListLit), Edits()
    edits.replace(listed, build.list_of(listed, [own, *(item.value for item in listed.items)]))
    return edits.apply(code)


def as_argument(position: int, own: Expr, call: Expr) -> Expr:
    """Make `own` an argument of the call: `f a` gives `f own a` for 0, and `f a own` for 1."""
    function, arguments = (call.function, call.arguments) if type(call) is Apply else (call, [])
    return build.call(function, *arguments[:position], own, *arguments[position:])


def _after(operator: str, own: Expr, code: Expr) -> Expr:
    """Put the code after `own` with an operator, continuing a chain of that operator."""
    if type(own) is Chain and own.operator == operator:
        return build.chain(operator, [*own.operands, code], like=own)
    return build.chain(operator, [own, code])

"""Ways to put a template's code beside a value of the project that stays whole."""

from collections.abc import Callable, Sequence

from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Chain, Expr, ListLit
from resolvers.syntax.walk import nodes_in

# Makes one value of the project's and the code.
Join = Callable[[Expr, Expr], Expr]


def appended(own: Expr, code: Expr) -> Expr:
    """`own ++ code`"""
    return _after("++", own, code)


def updated(own: Expr, code: Expr) -> Expr:
    """`own // code`"""
    return _after("//", own, code)


def as_defaults(own: Expr, code: Expr) -> Expr:
    """`code // own`"""
    return build.chain("//", [code, own])


def as_first_item(own: Expr, code: Expr) -> Expr:
    """The code, with `own` at the start of its first list: `mkMerge [ own x ]`."""
    listed, edits = next(node for node in nodes_in(code) if type(node) is ListLit), Edits()
    edits.replace(listed, build.list_of(listed, [own, *(item.value for item in listed.items)]))
    return edits.apply(code)


def as_first_argument(own: Expr, call: Expr) -> Expr:
    """The code `f x`, as `f own x`."""
    function, arguments = _parts_of(call)
    return build.call(function, own, *arguments)


def as_last_argument(own: Expr, call: Expr) -> Expr:
    """The code `f x`, as `f x own`."""
    function, arguments = _parts_of(call)
    return build.call(function, *arguments, own)


def _parts_of(call: Expr) -> tuple[Expr, Sequence[Expr]]:
    return (call.function, call.arguments) if type(call) is Apply else (call, ())


def _after(operator: str, own: Expr, code: Expr) -> Expr:
    if type(own) is Chain and own.operator == operator:
        return build.chain(operator, [*own.operands, code], like=own)
    return build.chain(operator, [own, code])

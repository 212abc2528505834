"""Ways to put a template's code beside a value of the project that stays whole."""

from collections.abc import Callable

from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Chain, Expr, ListLit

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


def as_first_definition(own: Expr, code: Expr) -> Expr:
    """`mkMerge [ own x ]`, where the code is `mkMerge [ x ]`."""
    if type(code) is not Apply or type(listed := code.arguments[0]) is not ListLit:
        raise TypeError("the code is a call of `mkMerge`")
    return build.call(code.function, build.list_of(code, [own, *(x.value for x in listed.items)]))


def _after(operator: str, own: Expr, code: Expr) -> Expr:
    if type(own) is Chain and own.operator == operator:
        return build.chain(operator, [*own.operands, code], like=own)
    return build.chain(operator, [own, code])

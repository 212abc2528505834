"""How tightly a node binds, which decides where it needs parentheses."""

from enum import IntEnum

from resolvers.printer import nodes
from resolvers.syntax import tree


class Level(IntEnum):
    LOOSE = 0  # functions, `let`, `with`, `if`, operators
    CALL = 1
    ARGUMENT = 2  # may be an argument or a list's item
    BASE = 3  # may stand before a dot


_NODES: dict[type[nodes.Node], Level] = {
    nodes.Call: Level.CALL,
    nodes.List: Level.BASE,
    nodes.Parenthesised: Level.BASE,
    nodes.Reference: Level.BASE,
    nodes.Set: Level.BASE,
    nodes.Text: Level.BASE,
    nodes.Word: Level.BASE,
}
_EXPRESSIONS: dict[type[tree.Expr], Level] = {
    tree.Apply: Level.CALL,
    tree.ListLit: Level.BASE,
    tree.Paren: Level.BASE,
    tree.SetLit: Level.BASE,
    tree.Str: Level.ARGUMENT,
    tree.Var: Level.BASE,
}


def level_of(node: nodes.Node) -> Level:
    if type(node) is nodes.Selection:
        return Level.BASE if node.default is None else Level.CALL
    if type(node) is not nodes.Verbatim:
        return _NODES.get(type(node), Level.LOOSE)
    expr = node.expr
    if type(expr) is tree.Select:
        return Level.BASE if expr.default is None else Level.ARGUMENT
    if type(expr) is tree.Other and expr.kind in ("int", "float", "path"):
        return Level.ARGUMENT
    return _EXPRESSIONS.get(type(expr), Level.LOOSE)

"""Tells where an expression needs parentheses: `f x` does in `[ (f x) ]`, but not in `f x ++ y`."""

from enum import IntEnum

from resolvers.syntax import tree
from resolvers.syntax.printer.slices import Kept


class Level(IntEnum):
    """How tightly a node binds. In a position that asks for more, it needs parentheses."""

    LOOSE = 0  # functions, `let`, `with`, `if`, operators
    CALL = 1
    ARGUMENT = 2  # may be an argument or a list's item
    BASE = 3  # may stand before a dot


_LEVELS: dict[type[tree.Expr], Level] = {
    tree.Apply: Level.CALL,
    tree.Inherited: Level.BASE,
    tree.Joined: Level.BASE,
    tree.ListLit: Level.BASE,
    tree.Paren: Level.BASE,
    tree.SetLit: Level.BASE,
    tree.Str: Level.ARGUMENT,
    tree.Var: Level.BASE,
}


def level_of(expr: tree.Expr) -> Level:
    """Tell how tightly an expression binds."""
    if (level := _LEVELS.get(type(expr))) is not None:
        return level
    match expr:
        case tree.Renamed() | Kept():
            return level_of(expr.original)
        case tree.Select(default=None):
            return Level.BASE
        case tree.Select():
            return Level.CALL if expr.is_built else Level.ARGUMENT
        case tree.Other(kind="int" | "float" | "path"):
            return Level.ARGUMENT
    return Level.LOOSE

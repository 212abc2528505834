"""Tells what kind of value an expression is, as far as the text shows.

`[ a ] ++ b` and `lib.optional c d` are lists, and `f a` is opaque: it may be anything.
"""

from enum import Enum

from resolvers.analysis.lookup import callee, is_global, resolved
from resolvers.syntax.tree import (
    Apply,
    Chain,
    Expr,
    If,
    Joined,
    Lambda,
    ListLit,
    Other,
    Select,
    SetLit,
    Str,
    last_name,
    strip_scopes,
)


class Shape(Enum):
    """A kind of value. Each has the words that an error calls it by."""

    SET = "a set"
    LIST = "a list"
    STRING = "a string"
    FUNCTION = "a function"
    BOOL = "a boolean"
    INT = "an integer"
    FLOAT = "a float"
    PATH = "a path"
    NULL = "null"
    OPAQUE = "a computed value"


_BY_TYPE = {
    SetLit: Shape.SET,
    ListLit: Shape.LIST,
    Str: Shape.STRING,
    Joined: Shape.STRING,
    Lambda: Shape.FUNCTION,
}
_BY_SYNTAX = {
    "//": Shape.SET,
    "++": Shape.LIST,
    "int": Shape.INT,
    "float": Shape.FLOAT,
    "path": Shape.PATH,
}
# By how many arguments they take.
_LIST_FUNCTIONS = {"attrValues": 1, "concatLists": 1, "map": 2, "optional": 2, "optionals": 2}


def shape_of(expr: Expr) -> Shape:
    """Tell an expression's shape, following its variables to their values."""
    core = resolved(expr)
    if shape := _BY_TYPE.get(type(core)):
        return shape
    if type(core) is Chain:
        return _BY_SYNTAX.get(core.operator, Shape.OPAQUE)
    if type(core) is Apply and _LIST_FUNCTIONS.get(callee(core)) == len(core.arguments):
        return Shape.LIST
    # `package.buildInputs`, `old.nativeBuildInputs` and their like are lists.
    if isinstance(core, Select) and last_name(core).lower().endswith("buildinputs"):
        return Shape.LIST
    if type(core) is If:
        branches = map(strip_scopes, (core.then, core.otherwise))
        return Shape.LIST if any(type(branch) is ListLit for branch in branches) else Shape.OPAQUE
    if type(core) is Other:
        # `Other` is a number, a path or an operator such as `-`. `-1` has the shape of `1`.
        number = core.children[-1] if core.children[0] == "-" else core
        return _BY_SYNTAX.get(number.kind if type(number) is Other else "", Shape.OPAQUE)
    if is_global(core, "true", "false"):
        return Shape.BOOL
    return Shape.NULL if is_global(core, "null") else Shape.OPAQUE


def may_be_null_or_a_list(expr: Expr, steps: int = 4) -> bool:
    """Whether the text shows such a value, also as a branch of an `if` or the default of an `or`.

    `mkShell` takes those as tools and as variables, but a module or a `${ }` does not. Branches
    that lie deeper than `steps` count as if they had one, since variables may form a cycle.
    """
    core = resolved(expr)
    branches = [core.then, core.otherwise] if type(core) is If else []
    branches += [core.default] if type(core) is Select and core.default else []
    if shape_of(core) in (Shape.LIST, Shape.NULL) or (branches and not steps):
        return True
    return any(may_be_null_or_a_list(branch, steps - 1) for branch in branches)

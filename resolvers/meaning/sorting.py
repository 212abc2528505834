"""The text by which an item of a list sorts."""

from dataclasses import replace

from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import (
    Expr,
    ListLit,
    Respelled,
    Select,
    SetLit,
    Splice,
    Var,
    unparenthesised,
)
from resolvers.syntax.walk import parts_of
from resolvers.text import alphabetical

_BRACKETS = {SetLit: ("{ ", " }"), ListLit: ("[ ", " ]"), Splice: ("${", "}")}


def sort_key(expr: Expr) -> tuple[str, str]:
    """Enclosing quotes and parentheses do not count."""
    if type(expr) is Var:
        return alphabetical(expr.name)
    if type(expr) is Respelled:
        core = unparenthesised(expr.original)
        text = spelled_text(replace(expr, start=core.start, end=core.end))
    else:
        expr = unparenthesised(expr)
        if value := literal_value(expr):
            return alphabetical(value)
        text = spelled_text(expr)
    return alphabetical(" ".join(text.strip("\"'").split()))


def spelled_text(expr: Expr) -> str:
    """The expression's words, with each variable as the output spells it."""
    if type(expr) is Respelled:
        text, done = expr.source.text, expr.start
        parts: list[str] = []
        for variable, spelling in expr.spellings.items():
            new = spelled_text(spelling)
            is_enclosed = (
                type(spelling) is Select and spelling.default and variable is not expr.original
            )
            parts += (text[done : variable.start], f"({new})" if is_enclosed else new)
            done = variable.end
        return "".join(parts) + text[done : expr.end]
    if not expr.is_built:
        return expr.text
    if type(expr) is Var:
        return expr.binder.symbol.name if expr.binder else expr.name
    if isinstance(expr, Select):
        names = (name if isinstance(name, str) else spelled_text(name) for name in expr.names)
        text = ".".join([spelled_text(expr.base), *names])
        return f"{text} or {spelled_text(expr.default)}" if expr.default else text
    words = [spelled_text(part) for part in parts_of(expr)]
    if type(expr) is SetLit:
        words = [f"{b.name} = {spelled_text(b.value)};" for b in expr.fields.values()]
    opener, closer = _BRACKETS.get(type(expr), ("", ""))
    return opener + " ".join(words) + closer

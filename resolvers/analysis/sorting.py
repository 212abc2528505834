"""Makes the text by which an item of a list sorts, for lists whose order means nothing.

A merge may rename variables, and the key is the item's text after that. So the list is still in
order when the result is merged again.

A `Renamed` node is the text of its `original`, with the variables in `replacements` replaced. A
node that `is_built` was made by the merge, and has no text of its own.
"""

from dataclasses import replace

from resolvers.common.text import alphabetical
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import (
    Expr,
    ListLit,
    Renamed,
    Select,
    SetLit,
    Splice,
    Var,
    strip_parens,
)
from resolvers.syntax.walk import children_of

_BRACKETS = {SetLit: ("{ ", " }"), ListLit: ("[ ", " ]"), Splice: ("${", "}")}


def sort_key(expr: Expr) -> tuple[str, str]:
    """Make the key of an item. Enclosing quotes and parentheses do not count."""
    if type(expr) is Var:
        return alphabetical(expr.name)
    if type(expr) is Renamed:
        core = strip_parens(expr.original)
        text = renamed_text(replace(expr, start=core.start, end=core.end))
    else:
        expr = strip_parens(expr)
        if value := literal_value(expr):
            return alphabetical(value)
        text = renamed_text(expr)
    return alphabetical(" ".join(text.strip("\"'").split()))


def renamed_text(expr: Expr) -> str:
    """Write the expression on one line, with each variable under its name in the output."""
    if type(expr) is Renamed:
        text, copied_up_to = expr.source.text, expr.start
        parts: list[str] = []
        for variable, replacement in expr.replacements.items():
            new = renamed_text(replacement)
            # `a.b or c` needs parentheses where it replaces a variable inside a larger expression.
            is_enclosed = (
                type(replacement) is Select
                and replacement.default
                and variable is not expr.original
            )
            parts += (text[copied_up_to : variable.start], f"({new})" if is_enclosed else new)
            copied_up_to = variable.end
        return "".join(parts) + text[copied_up_to : expr.end]
    if not expr.is_built:
        return expr.text
    if type(expr) is Var:
        return expr.binder.symbol.name if expr.binder else expr.name
    if isinstance(expr, Select):
        names = (name if isinstance(name, str) else renamed_text(name) for name in expr.names)
        text = ".".join([renamed_text(expr.base), *names])
        return f"{text} or {renamed_text(expr.default)}" if expr.default else text
    words = [renamed_text(part) for part in children_of(expr)]
    if type(expr) is SetLit:
        words = [f"{entry.name} = {renamed_text(entry.value)};" for entry in expr.fields.values()]
    opener, closer = _BRACKETS.get(type(expr), ("", ""))
    return opener + " ".join(words) + closer

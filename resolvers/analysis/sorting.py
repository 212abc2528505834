"""Makes the text by which an item of a list sorts, for lists whose order means nothing.

A merge may rename variables, and the key is the item's text after that. So the list is still in
order when the result is merged again.

A `Renamed` node is the text of its `original`, with the variables in `replacements` replaced. A
node that `is_built` was made by the merge, and has no text of its own.
"""

from dataclasses import replace

from resolvers.common.text import alphabetical
from resolvers.syntax.build import without_comments
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.layout import render
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Expr, Renamed, Select, Var, strip_parens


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
    """Write the expression with each variable under its name in the output."""
    if type(expr) is Renamed:
        text, copied_up_to = expr.source.text, expr.start
        parts: list[str] = []
        for variable, replacement in expr.replacements.items():
            new = renamed_text(replacement)
            # `a.b or c` needs parentheses where it replaces a variable inside a larger expression.
            has_a_default = type(replacement) is Select and replacement.default
            is_enclosed = has_a_default and variable is not expr.original
            parts += (text[copied_up_to : variable.start], f"({new})" if is_enclosed else new)
            copied_up_to = variable.end
        return "".join(parts) + text[copied_up_to : expr.end]
    return render(without_comments(expr), Indent()) if expr.is_built else expr.text

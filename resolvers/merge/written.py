"""A value that no rule takes apart: laid out if it is a literal, and otherwise as written."""

from resolvers.printer import nodes
from resolvers.printer.nodes import Entry, Node, Style
from resolvers.syntax.tree import (
    Binding,
    Expr,
    Inherited,
    Let,
    ListLit,
    Name,
    Select,
    SetLit,
    With,
)

_AS_READ = Style(braces=True, keeps_blank_lines=True)
_DOTTED = Style(keeps_blank_lines=True)


def as_written(expr: Expr) -> Node:
    node: Node
    if type(expr) is ListLit:
        elements = [nodes.Element(as_written(item.value), item.notes) for item in expr.items]
        node = nodes.List(elements, expr.tail)
    elif type(expr) is SetLit:
        style = _DOTTED if expr.implied else _AS_READ
        entries = [entry_as_written(binding) for binding in expr.fields.values()]
        node = nodes.Set(entries, style, expr.scope is not None, expr.tail, "\n" in expr.text)
    elif type(expr) is With and type(expr.body) is ListLit and not expr.scope.names:
        node = opening(expr, as_written(expr.body))
    elif isinstance(expr, Select) and (type(expr) is Inherited or expr.start == expr.end):
        node = nodes.Selection(as_written(expr.base), tuple(map(str, expr.names)))
    elif type(expr) is Let and expr.start == expr.end:
        helpers = [entry_as_written(binding) for binding in expr.helpers.fields.values()]
        node = nodes.Helpers(as_written(expr.body), helpers)
    else:
        node = nodes.Verbatim(expr)
    node.lead = expr.lead
    return node


def copied(expr: Expr) -> Node:
    """For a second mention of an expression, whose comments stand at the first."""
    node = as_written(expr)
    node.lead = ()
    return node


def entry_as_written(binding: Binding) -> Entry:
    value = as_written(binding.value)
    return Entry(
        key_as_written(binding.name), value, binding.notes, binding.inherits, binding.binder
    )


def key_as_written(name: Name) -> str | Node:
    return name if isinstance(name, str) else nodes.Verbatim(name)


def opening(wrapper: With, body: Node) -> nodes.Opening:
    environment = wrapper.environment
    return nodes.Opening(body, as_written(environment), environment, wrapper.scope.known)

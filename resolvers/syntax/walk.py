"""Walks the children of a node. A span has none, since it is printed as it was read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from resolvers.syntax import tree
from resolvers.syntax.tree import Binding, Expr, Inherited, ListLit, SetLit, Var, With, within

_Entry = TypeVar("_Entry", Binding, tree.Item)
_LAID_OUT = frozenset({ListLit, SetLit, Inherited})


def is_span(expr: Expr) -> bool:
    """Whether the expression is kept as written. List and set literals are always laid out."""
    if expr.start == expr.end or type(expr) in _LAID_OUT:
        return False
    return type(expr) is not With or type(expr.body) is not ListLit or bool(expr.scope.names)


def children_of(expr: Expr) -> list[Expr]:
    """The expressions directly inside one that is no span, in the order of the text."""
    return [each for each in _CHILDREN[type(expr)](expr) if isinstance(each, Expr)]


def map_children(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Copy the node with each child changed, but for names and what a string interpolates."""
    changes: dict[str, Any] = {}
    for name in _FIELDS.get(type(expr), ()):
        old = getattr(expr, name)
        if name == "fields":
            new: object = {key: _with_value(each, change) for key, each in old.items()}
        elif name == "items":
            new = [_with_value(each, change) for each in old]
        elif name == "let_bindings" or (
            name == "environment" and type(expr) is With and expr.scope.names
        ):
            new = map_children(old, change)
        else:
            new = change(old) if isinstance(old, Expr) else list(map(change, old))
        if new != old:
            changes[name] = new
    return replace(expr, **changes) if changes else expr


def _with_value(entry: _Entry, change: Callable[[Expr], Expr]) -> _Entry:
    value = change(entry.value)
    return entry if value is entry.value else replace(entry, value=value)


def dotted_entry(entry: Binding) -> Binding | None:
    """The only entry of this entry's set, if the two can be written as one dotted path."""
    value = entry.value
    if type(value) is not SetLit or len(value.fields) != 1 or entry.marked:
        return None
    if value.style.braces or value.scope or value.dangling or value.leading:
        return None
    (inner,) = value.fields.values()
    return None if inner.inherits or inner.notes.label else inner


def variables_in(expr: Expr) -> list[Var]:
    if type(expr) is Var:
        return [expr]
    if expr.start == expr.end or type(expr) is Inherited:
        return [found for child in children_of(expr) for found in variables_in(child)]
    return within(expr.source.variables, expr)


_FIELDS: dict[type[Expr], tuple[str, ...]] = {
    tree.Apply: ("function", "arguments"),
    tree.Assert: ("condition", "body"),
    tree.Chain: ("operands",),
    tree.If: ("condition", "then", "otherwise"),
    tree.Lambda: ("body",),
    tree.Let: ("let_bindings", "body"),
    tree.ListLit: ("items",),
    tree.Select: ("base",),
    tree.SetLit: ("fields",),
    tree.With: ("environment", "body"),
}
_CHILDREN: dict[type[Expr], Callable[[Any], Sequence[object]]] = {
    tree.Apply: lambda x: (x.function, *x.arguments),
    tree.Assert: lambda x: (x.condition, x.body),
    tree.Chain: lambda x: x.operands,
    tree.If: lambda x: (x.condition, x.then, x.otherwise),
    tree.Inherited: lambda x: (x.base,),
    tree.Joined: lambda x: x.pieces,
    tree.Lambda: lambda x: (*(formal.default for formal in x.formals or ()), x.body),
    tree.Let: lambda x: (x.let_bindings, x.body),
    tree.ListLit: lambda x: [item.value for item in x.items],
    tree.Select: lambda x: (x.base, *x.names, x.default),
    tree.SetLit: lambda x: [each for b in x.fields.values() for each in (b.name, b.value)],
    tree.Splice: lambda x: (x.inner,),
    tree.Var: lambda _: (),
    tree.With: lambda x: (x.environment, x.body),
}

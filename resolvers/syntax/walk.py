"""Lists, searches and maps the nodes of a syntax tree.

One table, `_CHILD_FIELDS`, says which children each kind of node has. Those of `f a b` are `f`, `a`
and `b`, and those of `{ a = 1; b = 2; }` are `1` and `2`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from resolvers.syntax import tree
from resolvers.syntax.build import with_children
from resolvers.syntax.tree import Binding, Expr, Inherited, ListLit, SetLit, Var, With, within

_Node = TypeVar("_Node", bound=Expr)
_LAID_OUT = frozenset({ListLit, SetLit, Inherited})

# The fields that hold a node's children, in the order of the text.
_CHILD_FIELDS: dict[type[Expr], tuple[str, ...]] = {
    tree.Apply: ("function", "arguments"),
    tree.Assert: ("condition", "body"),
    tree.Chain: ("operands",),
    tree.If: ("condition", "then", "otherwise"),
    tree.Inherited: ("base",),
    tree.Joined: ("pieces",),
    tree.Lambda: ("formals", "body"),
    tree.Let: ("let_bindings", "body"),
    tree.ListLit: ("items",),
    tree.Other: ("children",),
    tree.Paren: ("inner",),
    tree.Select: ("base", "names", "default"),
    tree.SetLit: ("fields",),
    tree.Splice: ("inner",),
    tree.Str: ("splices",),
    tree.With: ("environment", "body"),
}


def is_span(expr: Expr) -> bool:
    """Whether the expression is printed by copying its text from its layer, and not laid out anew.

    That holds for any parsed node but a set, a list, `with pkgs; [ ... ]` and an inherited name.
    """
    if expr.start == expr.end or type(expr) in _LAID_OUT:
        return False
    return type(expr) is not With or type(expr.body) is not ListLit or bool(expr.scope.names)


def children_of(expr: Expr) -> list[Expr]:
    """List the expressions directly inside this one, in the order of the text."""
    children: list[object] = []
    for name in _CHILD_FIELDS.get(type(expr), ()):
        held = getattr(expr, name)
        if name == "fields":
            children += [part for entry in held.values() for part in (entry.name, entry.value)]
        elif name == "items":
            children += [item.value for item in held]
        elif name == "formals":
            children += [formal.default for formal in held or ()]
        else:
            children += held if isinstance(held, (list, tuple)) else (held,)
    return [child for child in children if isinstance(child, Expr)]


def nodes_in(expr: Expr) -> Iterator[Expr]:
    """Yield the expression and every node inside it, in the order of the text."""
    waiting = [expr]
    while waiting:
        yield (expr := waiting.pop())
        waiting += reversed(children_of(expr))


def nodes_of(kind: type[_Node], expr: Expr) -> Iterator[_Node]:
    """Yield the nodes of one kind, such as each call, in the order of the text."""
    return (node for node in nodes_in(expr) if isinstance(node, kind))


def map_children(expr: _Node, change: Callable[[Expr], Expr]) -> _Node:
    """Rebuild the node with `change` applied to each child, or return it if none changes.

    The computed name of an entry, as in `{ ${a} = 1; }`, is left alone.
    """
    fields = _CHILD_FIELDS.get(type(expr), ())
    return with_children(expr, **{name: _mapped(getattr(expr, name), change) for name in fields})


def _mapped(held: Any, change: Callable[[Expr], Expr]) -> object:
    """Apply `change` to the children in one field of a node. An unchanged entry is not copied."""
    if isinstance(held, Expr):
        return change(held)
    if isinstance(held, (tree.Item, Binding)):
        value = change(held.value)
        return held if value is held.value else replace(held, value=value)
    if isinstance(held, (list, tuple)):
        return type(held)([_mapped(part, change) for part in held])
    if isinstance(held, dict):
        return {key: _mapped(entry, change) for key, entry in held.items()}
    if isinstance(held, tree.Formal) and held.default:
        default = change(held.default)
        return held if default is held.default else replace(held, default=default)
    return held


def dotted_entry(entry: Binding) -> Binding | None:
    """Return the `b = 1;` of `a = { b = 1; };`, if the two may be printed as `a.b = 1;`.

    They may not if the inner set has other entries, is `rec`, keeps its braces, or has comments.
    """
    value = entry.value
    if type(value) is not SetLit or len(value.fields) != 1 or entry.marked:
        return None
    if value.style.braces or value.scope or value.dangling or value.leading:
        return None
    (inner,) = value.fields.values()
    return None if inner.inherits or inner.notes.label else inner


def variables_in(expr: Expr) -> list[Var]:
    """List every variable in the expression, including those that it binds itself."""
    if type(expr) is Var:
        return [expr]
    if expr.start == expr.end or type(expr) is Inherited:
        return [found for child in children_of(expr) for found in variables_in(child)]
    return within(expr.source.variables, expr)


def names_in(expr: Expr) -> set[str]:
    """Collect every name in the code: of variables, arguments, entries and selected attributes."""
    names: set[object] = set()
    for node in nodes_in(expr):
        if type(node) is Var:
            names.add(node.name)
        elif isinstance(node, tree.Select):
            names.update(node.names)
        elif type(node) is SetLit:
            names.update(entry.name for entry in node.fields.values())
        elif type(node) is tree.Lambda:
            names.update([node.whole.name, *(formal.binder.name for formal in node.formals or ())])
    return {name for name in names if isinstance(name, str)}


def ancestors(root: Expr, node: Expr) -> list[Expr]:
    """List the nodes that lie around `node` in the tree `root`, outermost first."""

    def is_around(outer: Expr) -> bool:
        return outer.start <= node.start <= outer.end

    waiting: list[tuple[Expr, ...]] = [(root,)]
    while waiting:
        *around, last = path = waiting.pop()
        if last is node:
            return around
        # The spans only tell where to look first, since a set of dotted names has none.
        waiting += [(*path, child) for child in sorted(children_of(last), key=is_around)]
    return []


def binders_of(node: Expr) -> list[tree.Binder]:
    """List the names that a function, a `let`, a `with rec` or a `rec` set binds."""
    holder = node.let_bindings if type(node) is tree.Let else node
    scope = holder.scope if isinstance(holder, SetLit | With | tree.Lambda) else None
    return list(scope.names.values()) if scope else []

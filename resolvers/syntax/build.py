"""Builds syntax nodes that no layer wrote, such as the `++` that joins two layers' lists.

`call(select(word(near, "builtins"), "map"), f, items)` is the Nix `builtins.map f items`. A built
node has no text, so it is laid out anew when printed. An error message still needs a layer and a
line for it, which it takes from its first child or from an expression `near` it.

A `Binder` is the definition of a variable's name: a function's argument, or a name in a `let` or
`rec` set. A variable points to its binder, and is printed under the name that the binder ends up
with.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from resolvers.syntax.comments import NO_NOTES, Comments, Notes
from resolvers.syntax.tree import (
    IMPLIED,
    Apply,
    Binder,
    Binding,
    Chain,
    EnclosingScope,
    Expr,
    Formal,
    If,
    Item,
    Joined,
    Lambda,
    Let,
    ListLit,
    Name,
    Role,
    Scope,
    Select,
    SetLit,
    Splice,
    Var,
    unwrap_parens,
    with_leading,
)

_Expr = TypeVar("_Expr", bound=Expr)
_NOWHERE = Scope(None)


def as_read(expr: Expr) -> Expr | None:
    """Return the parsed expression that this one is, or replaces. None if it is wholly new."""
    return expr.origin or (None if expr.is_built else expr)


def rebuilt(expr: _Expr, **changes: Any) -> _Expr:
    """Copy a node with some other children. The copy is printed anew, not as it was read."""
    if isinstance(expr, SetLit) and expr.is_multiline:
        changes["was_multiline"] = True
    return replace(expr, end=expr.start, origin=as_read(expr), **changes)


def with_children(expr: _Expr, **children: object) -> _Expr:
    """Rebuild a node with these children, or return it if they are the ones that it has."""
    for name, child in children.items():
        if child != getattr(expr, name):
            return rebuilt(expr, **children)
    return expr


def set_of(near: Expr, bindings: Iterable[Binding], scope: Scope | None = None) -> SetLit:
    """Build a set. A name that is there twice is left for the merge to unite."""
    fields: dict[object, Binding] = {}
    for binding in bindings:
        fields[binding if binding.name in fields else binding.name] = binding
    return SetLit(near.source, near.start, near.start, fields, scope)


def list_of(near: Expr, values: Iterable[Expr]) -> ListLit:
    """Build `[ a b ]`."""
    return ListLit(near.source, near.start, near.start, [Item(value) for value in values])


def field(name: str, value: Expr) -> Binding:
    """Build the entry `name = value;` of a set."""
    return Binding(name, value, value.start)


def let_binding(name: str, value: Expr, binder: Binder | None = None) -> Binding:
    """Build `name = value;` for a `let`. Given a `binder`, its variables now mean this value."""
    return as_let_binding(Binding(name, value, value.start, binder=binder))


def as_let_binding(entry: Binding) -> Binding:
    """Turn a set's entry into a `let` binding, with its position and comments.

    If the set was `rec`, the variables that meant the entry now mean the binding.
    """
    name, value = str(entry.name), entry.value
    binder = entry.binder or Binder(name, Role.LET, value.source, value.start, Scope(None))
    binding = Binding(name, value, entry.start, entry.notes, binder=binder)
    binder.role, binder.binding, binder.holder = Role.LET, binding, None
    return binding


def reference(binder: Binder, leading: Comments = ()) -> Var:
    """Build a variable that means this binder, under whichever name that ends up with."""
    return Var(
        binder.source, binder.start, binder.start, binder.name, _NOWHERE, binder, leading=leading
    )


def use(binding: Binding) -> Var:
    """Build a variable that means this `let` binding, and count it among the binding's uses."""
    if binding.binder is None:
        raise ValueError("only a `let` binding can be used")
    binding.binder.uses += 1
    return reference(binding.binder)


def word(near: Expr, name: str) -> Var:
    """Build a name that no layer binds, such as `builtins` or `null`."""
    return Var(near.source, near.start, near.start, name, _NOWHERE)


def let(bindings: Iterable[Binding], body: Expr) -> Let:
    """Build `let bindings in body`."""
    return Let(body.source, body.start, body.start, body, set_of(body, bindings, Scope(None)))


def inside_lets(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Change the body of `let a = 1; in body`, inside any number of `let`s, and keep those."""
    outer = unwrap_parens(expr)
    if type(outer) is not Let:
        return change(expr)
    return rebuilt(outer, body=inside_lets(outer.body, change))


def inside_scopes(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Change what lies inside the expression's `let`, `with` and `assert`, and keep those."""
    outer = unwrap_parens(expr)
    if not isinstance(outer, EnclosingScope):
        return change(outer)
    return rebuilt(outer, body=inside_scopes(outer.body, change))


def parameter(name: str, near: Expr, role: Role = Role.PARAMETER) -> Binder:
    """Make the binder for an argument of a new function that uses it."""
    return Binder(name, role, near.source, near.start, Scope(None), uses=1)


def splice(binder: Binder) -> Splice:
    """Build `${name}` for a binder."""
    return interpolated(reference(binder))


def function(whole: Binder, body: Expr) -> Lambda:
    """Build `whole: body`."""
    return Lambda(body.source, body.start, body.start, body, whole.scope, whole)


def select(base: Expr, *names: Name, default: Expr | None = None) -> Select:
    """Build `base.a.b`, or `base.a.b or default`."""
    return Select(base.source, base.start, base.start, base, names, default)


def call(callee: Expr, *arguments: Expr, like: Expr | None = None) -> Apply:
    """Build `callee a b`. `like` is the parsed call that it replaces, if there is one."""
    origin = like and as_read(like)
    near = like or callee
    return Apply(near.source, near.start, near.start, callee, arguments, origin=origin)


def chain(operator: str, operands: Sequence[Expr], like: Expr | None = None) -> Expr:
    """Build `a ++ b ++ c`, or the like for another operator. One operand is returned as it is."""
    if len(operands) == 1:
        return operands[0]
    near, origin = like or operands[0], like and as_read(like)
    return Chain(near.source, near.start, near.start, operator, operands, origin=origin)


def string(near: Expr, text: str) -> Joined:
    """Build a string with this value."""
    return Joined(near.source, near.start, near.start, [text])


def with_entries(literal: SetLit, bindings: Iterable[Binding]) -> SetLit:
    """Copy the set, with these entries in place of its own."""
    return rebuilt(literal, fields=set_of(literal, bindings).fields)


def nested(path: Sequence[str], value: Expr, notes: Notes = NO_NOTES) -> Binding:
    """Build the binding `a.b.c = value;`."""
    entry = Binding(path[-1], value, value.start, notes)
    for name in reversed(path[:-1]):
        entry = field(name, replace(set_of(value, [entry]), style=IMPLIED))
    return entry


def without_comments(expr: _Expr) -> _Expr:
    """Drop the comments before an expression, so that they do not repeat where it is used again."""
    return with_leading(expr, ())


def enclosed(scopes: Sequence[EnclosingScope], body: Expr) -> Expr:
    """Put the body inside these `let`, `with` and `assert`, of which the first is outermost."""
    for scope in reversed(scopes):
        body = rebuilt(scope, body=body)
    return body


def with_let_bindings(expr: Expr, bindings: Sequence[Binding], last: bool = False) -> Expr:
    """Add bindings to the `let` that the expression is, or else put it inside a new one."""
    outer = unwrap_parens(expr)
    if not bindings or type(outer) is not Let:
        return let(bindings, outer) if bindings else expr
    own = list(outer.let_bindings.fields.values())
    entries = [*own, *bindings] if last else [*bindings, *own]
    return rebuilt(outer, let_bindings=with_entries(outer.let_bindings, entries))


def pattern(binders: Iterable[Binder], body: Expr) -> Lambda:
    """Build the function `{ a, b, ... }: body`."""
    formals = [Formal(binder) for binder in binders]
    return replace(function(parameter("", body), body), formals=formals, ellipsis=True)


def placeholder(near: Expr) -> Binder:
    """Make the binder `_`, for an argument that nothing uses."""
    return Binder("_", Role.PARAMETER, near.source, near.start, Scope(None))


def interpolated(inner: Expr) -> Splice:
    """Build `${inner}`."""
    return Splice(inner.source, inner.start, inner.start, inner)


def conditional(condition: Expr, then: Expr, otherwise: Expr) -> If:
    """Build `if condition then ... else ...`."""
    return If(condition.source, condition.start, condition.start, condition, then, otherwise)

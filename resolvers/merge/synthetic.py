"""Syntax that a merger builds, to bring differently written layers into one form."""

from collections.abc import Callable, Iterable

from resolvers.syntax.scope import Binder, Role, Scope
from resolvers.syntax.tree import Binding, Expr, Let, Select, SetLit, Var, unparenthesised


def set_of(near: Expr, bindings: Iterable[Binding], scope: Scope | None = None) -> SetLit:
    return SetLit(near.source, near.start, near.start, {b.name: b for b in bindings}, scope)


def field(name: str, value: Expr) -> Binding:
    return Binding(name, value, value.start)


def helper(name: str, value: Expr, binder: Binder | None = None) -> Binding:
    """A `let` binding. Given a `binder`, the variables that it bound now mean this value."""
    binding = field(name, value)
    binding.binder = binder or Binder(name, Role.HELPER, value.source, value.start, Scope(None))
    binding.binder.role, binding.binder.binding, binding.binder.holder = Role.HELPER, binding, None
    return binding


def as_helper(entry: Binding) -> Binding:
    """A set's entry as a `let` binding, with its place, its comments and its `rec` users."""
    binding = helper(str(entry.name), entry.value, entry.binder)
    binding.start, binding.notes = entry.start, entry.notes
    return binding


def variable(binding: Binding) -> Var:
    """A use of a helper. It has no text, so the naming step spells it."""
    value, binder = binding.value, binding.binder
    if binder:
        binder.uses += 1
    return Var(value.source, value.start, value.start, "", Scope(None), binder)


def let(bindings: Iterable[Binding], body: Expr) -> Let:
    return Let(body.source, body.start, body.start, body, set_of(body, bindings, Scope(None)))


def inside_lets(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The same `let`s, around something made of what they enclose."""
    outer = unparenthesised(expr)
    if type(outer) is not Let:
        return change(expr)
    rebuilt = let(outer.helpers.fields.values(), inside_lets(outer.body, change))
    rebuilt.lead, rebuilt.helpers.tail = expr.lead, outer.helpers.tail
    return rebuilt


def select(base: Expr, *names: str) -> Select:
    return Select(base.source, base.start, base.start, base, names)

"""Syntax that a merger builds, to bring differently written layers into one form."""

from collections.abc import Iterable

from resolvers.syntax.scope import Binder, Role, Scope
from resolvers.syntax.tree import Binding, Expr, Let, Select, SetLit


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


def let(bindings: Iterable[Binding], body: Expr) -> Let:
    return Let(body.source, body.start, body.start, body, set_of(body, bindings, Scope(None)))


def select(base: Expr, *names: str) -> Select:
    return Select(base.source, base.start, base.start, base, names)

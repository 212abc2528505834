"""Edits a syntax tree: collect changes to some of its nodes, then apply them all at once.

    edits = Edits()
    edits.replace(old_list, new_list)
    new_root = edits.apply(root)

The old tree stays as it was. The new one shares every node that has no edit inside it, so those are
still printed with the text that they had.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from resolvers.syntax import build, tree
from resolvers.syntax.strings import is_indented, pieces
from resolvers.syntax.tree import Binding, Expr, SetLit, with_leading
from resolvers.syntax.walk import map_children


class Edits:
    """Changes to some nodes and bindings, which `apply` makes all at once, innermost first."""

    def __init__(self) -> None:
        self._nodes: dict[Expr, list[Callable[[Any], Expr]]] = {}
        self._bindings: dict[Binding, Callable[[Binding], Sequence[Binding]]] = {}

    def __bool__(self) -> bool:
        return bool(self._nodes or self._bindings)

    def replace(self, old: Expr, new: Expr) -> None:
        """Put another node in the place of this one, under the same comments."""
        self.change(old, lambda _: with_leading(new, old.leading or new.leading))

    def change(self, node: Expr, change: Callable[[Any], Expr]) -> None:
        """Replace the node by what `change` makes of it, once the edits inside it are made."""
        self._nodes.setdefault(node, []).append(change)

    def change_binding(self, old: Binding, change: Callable[[Binding], Sequence[Binding]]) -> None:
        """Replace an entry of a set or `let` by the entries, if any, that `change` makes of it."""
        self._bindings[old] = change

    def remove(self, binding: Binding) -> None:
        self.change_binding(binding, lambda _: ())

    def add(self, literal: SetLit, *bindings: Binding) -> None:
        """Add entries to the end of a set."""
        self.change(literal, lambda new: build.with_entries(new, [*new.fields.values(), *bindings]))

    def bind(self, node: Expr, bindings: Sequence[Binding]) -> None:
        """Add bindings to the end of the `let` that the node is, or else to a new one around it."""
        self.change(node, lambda new: build.with_let_bindings(new, bindings, last=True))

    def apply(self, expr: Expr) -> Expr:
        """Return the expression with every change made that lies in it."""
        new = self._with_edited_children(expr)
        for change in self._nodes.get(expr, ()):
            new = change(new)
        return new

    def _with_edited_children(self, expr: Expr) -> Expr:
        """Make the edits inside a node. Parentheses around an edit are left to the printer."""
        match expr:
            case tree.Paren():
                inner = self.apply(expr.inner)
                is_same = inner is expr.inner
                return expr if is_same else with_leading(inner, expr.leading + inner.leading)
            case tree.Str():
                return self._string(expr)
            case tree.Other():
                return expr  # it can be printed only as it was read
            case SetLit():
                return self._set(expr)
        new = map_children(expr, self.apply)
        return expr if new is expr else _tidied(new)

    def _string(self, string: tree.Str) -> Expr:
        """Apply the edits inside a string's `${}`."""
        old = pieces(string) if string.splices else []
        new = [piece if isinstance(piece, str) else self.apply(piece) for piece in old]
        if new == old:
            return string
        span = string.source, string.start, string.start
        return tree.Joined(*span, new, is_indented(string), leading=string.leading, origin=string)

    def _set(self, literal: SetLit) -> Expr:
        """Make the edits to a set's entries and inside their values."""
        entries: list[Binding] = []
        for binding in literal.fields.values():
            value = self.apply(binding.value)
            new = binding if value is binding.value else replace(binding, value=value)
            if _is_emptied(binding.value, value):
                continue
            entries += self._bindings[binding](new) if binding in self._bindings else [new]
        if entries == list(literal.fields.values()):
            return literal
        for entry in entries:
            if entry.binder:
                entry.binder.binding = entry
        return build.with_entries(literal, entries)


def _is_emptied(old: Expr, new: Expr) -> bool:
    """Whether the `a` of `a.b = 1;` has lost its last entry."""
    is_implied = type(old) is SetLit and old.style is tree.IMPLIED and bool(old.fields)
    return is_implied and type(new) is SetLit and not new.fields


def _tidied(new: Expr) -> Expr:
    """Give a node with new children the form that the parser would.

    `(f a) b` becomes `f a b`, `(a.b).c` becomes `a.b.c`, and a `with`'s scope learns its new set.
    """
    if type(new) is tree.With:
        new.scope.environment = new.environment
    if type(new) is tree.Apply and type(inner := new.function) is tree.Apply:
        return replace(new, function=inner.function, arguments=[*inner.arguments, *new.arguments])
    if type(new) is tree.Select and type(base := new.base) is tree.Select:
        is_flat = not (base.default or base.leading)
        return replace(new, base=base.base, names=base.names + new.names) if is_flat else new
    return new

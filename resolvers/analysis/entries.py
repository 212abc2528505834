"""Lists the entries that the text shows of a set or a module.

`{ a = 1; } // { b = 2; }` shows all its entries. `{ a = 1; } // f x` shows `a`, and may have more.
"""

from collections.abc import Sequence
from typing import NamedTuple

from resolvers.analysis.lookup import callee, constant, resolved
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Lambda,
    ListLit,
    SetLit,
    joined_sets,
    name_text,
)


class Entries(NamedTuple):
    """The entries that the text shows of a set. Unless they are `complete`, it may have more."""

    bindings: list[Binding]
    complete: bool

    @property
    def names(self) -> set[str]:
        return {constant(binding.name) or name_text(binding.name) for binding in self.bindings}

    def has_only(self, name: str) -> bool:
        """Whether the set surely has this entry and no other."""
        return self.complete and self.names == {name}

    def at(self, *path: str) -> list[Binding]:
        """The bindings at an attribute path."""
        found = [binding for binding in self.bindings if constant(binding.name) == path[0]]
        if not path[1:]:
            return found
        return [inner for outer in found for inner in entries_of(outer.value).at(*path[1:])]


def entries_of(expr: Expr, steps: int = 8) -> Entries:
    """The entries of a set, through variables and `//`. `steps` ends a cycle of bindings."""
    core = resolved(expr)
    if type(core) is SetLit:
        bindings = list(core.fields.values())
        return Entries(bindings, all(constant(binding.name) is not None for binding in bindings))
    operands = joined_sets(core)
    if len(operands) == 1 or not steps:
        return Entries([], False)
    return together([entries_of(operand, steps - 1) for operand in operands])


def possible_names(expr: Expr) -> set[str] | None:
    """Name all entries that a set can have, or return None if the text does not show them.

    `genAttrs [ "a" ] f // optionalAttrs condition { b = 1; }` can have `a` and `b`.
    """
    names: set[str] = set()
    for operand in map(resolved, joined_sets(resolved(expr))):
        if type(operand) is Apply and len(operand.arguments) == 2:
            first, second = map(resolved, operand.arguments)
            if callee(operand) == "genAttrs" and type(first) is ListLit:
                listed = {constant(item.value) for item in first.items}
                if None not in listed:
                    names.update(filter(None, listed))
                    continue
            operand = second if callee(operand) == "optionalAttrs" else operand
        if not (entries := entries_of(operand)).complete:
            return None
        names |= entries.names
    return names


def together(found: Sequence[Entries]) -> Entries:
    """The entries of several sets in one list, which is complete if each of them is."""
    bindings = [binding for entries in found for binding in entries.bindings]
    return Entries(bindings, all(entries.complete for entries in found))


def settings_of(module: Expr) -> Entries:
    """The entries of a module, with those under its `config` in place of `config` itself."""
    core = resolved(module)
    own = entries_of(core.body if type(core) is Lambda else core)
    outside = [binding for binding in own.bindings if binding.name != "config"]
    inside = (entries_of(binding.value) for binding in own.at("config"))
    return together([Entries(outside, own.complete), *inside])

"""Lists the entries that the text shows of a set or a module."""

from collections.abc import Sequence
from typing import NamedTuple

from resolvers.analysis.lookup import constant, resolved
from resolvers.syntax.tree import Binding, Expr, Lambda, SetLit, joined_sets, name_text


class Entries(NamedTuple):
    """The entries that the text shows of a set. Unless they are `complete`, it may have more."""

    bindings: list[Binding]
    complete: bool

    @property
    def names(self) -> set[str]:
        return {constant(each.name) or name_text(each.name) for each in self.bindings}

    def at(self, *path: str) -> list[Binding]:
        """The bindings at an attribute path."""
        found = [each for each in self.bindings if constant(each.name) == path[0]]
        return [x for y in found for x in entries_of(y.value).at(*path[1:])] if path[1:] else found


def entries_of(expr: Expr, steps: int = 8) -> Entries:
    """The entries of a set, through variables and `//`."""
    core = resolved(expr)
    if type(core) is SetLit:
        bindings = list(core.fields.values())
        return Entries(bindings, all(constant(each.name) is not None for each in bindings))
    operands = joined_sets(core)
    if len(operands) == 1 or not steps:
        return Entries([], False)
    return together([entries_of(each, steps - 1) for each in operands])


def together(found: Sequence[Entries]) -> Entries:
    return Entries([x for each in found for x in each.bindings], all(x.complete for x in found))


def settings_of(module: Expr) -> Entries:
    """The entries of a module, in its long form or its short one."""
    core = resolved(module)
    own = entries_of(core.body if type(core) is Lambda else core)
    outside = Entries([each for each in own.bindings if each.name != "config"], own.complete)
    return together([outside, *(entries_of(each.value) for each in own.at("config"))])

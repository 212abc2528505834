"""Finds the part of a call's argument that no other call has.

    mkShell (commonArgs // { packages = [ go ]; })

A new tool has to go into the second set, since `commonArgs` may also build the project's package.

The `linker` evaluates Nix files without Nix. A *thunk* is a value that is yet to be computed, and
a `Site` is an expression with the values of its variables. `Attrs` is an evaluated set. It
`is_open` if it may have more entries than the files show, and its `doubtful` entries stand under a
condition. Its `sites` are the `{ ... }` into which the command `add` may write a new entry.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from resolvers.analysis.evaluator import CONDITIONAL_SETS
from resolvers.analysis.lookup import callee
from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import Attrs, Site, Thunk, arguments_to
from resolvers.project.linking.linker import Linker
from resolvers.shells.shell import TOOL_LISTS
from resolvers.syntax.tree import Apply, Chain, SetLit, Var


class OwnPart(NamedTuple):
    """A call's argument. `entries` has all its entries, but only the unshared literal as a site.

    `can_set` tells whether an entry of some name in that literal would take effect, and hide no
    other.
    """

    entries: Attrs
    can_set: Callable[[str], bool]


def own_part(linker: Linker, argument: Thunk) -> OwnPart | None:
    """Read a set that may be joined by `//`. None if no part of it can be evaluated.

    Its own part is the last literal that lists tools, or else the last literal of all.
    """
    if (whole := linker.set_at(argument)) is None:
        return None
    conditional = whole.keys() - unconditional(whole).keys()
    entries = Attrs(whole, sites=(), is_open=whole.is_open, doubtful=conditional)
    operands = list(_operands(linker, argument))
    names = [_names_of(linker, operand) for operand in operands]
    literals = [index for index, operand in enumerate(operands) if type(operand.expr) is SetLit]
    if not literals:
        return OwnPart(entries, can_set=lambda _: False)
    with_tools = [index for index in literals if not (names[index] or set()).isdisjoint(TOOL_LISTS)]
    index = (with_tools or literals)[-1]
    own = linker.set_at(Thunk(*operands[index])) or ()
    earlier, later = names[:index], names[index + 1 :]  # the names of the operands around it

    def can_set(name: str) -> bool:
        # An entry that is there can be changed, unless a later operand is known to replace it. An
        # unknown operand does not count, since it would replace the present value as well.
        if name in own:
            return not any(name in known for known in later if known)
        # A new entry needs every other operand to be known, and to lack the name.
        return all(known is not None and name not in known for known in (*earlier, *later))

    entries.sites = [operands[index]]
    return OwnPart(entries, can_set)


def names_in(linker: Linker, value: Thunk) -> set[str] | None:
    """All names that a set may have, under whatever condition. None if they are not known."""
    whole = linker.set_at(value)
    if whole is not None and not whole.is_open:
        return set(whole)
    names = [_names_of(linker, operand) for operand in _operands(linker, value)]
    are_known = names and None not in names
    return {name for known in names for name in known or ()} if are_known else None


def _operands(linker: Linker, value: Thunk) -> Iterator[Site]:
    """Yield the operands of `//` and `recursiveUpdate`, through each variable that is used once."""
    if value.expr is None:
        return
    expr, environment = site = linker.inside(Site(value.expr, value.environment))
    is_private = type(expr) is Var and expr.binder and expr.binder.binding and expr.binder.uses == 1
    if type(expr) is Chain and expr.operator == "//":
        for operand in expr.operands:
            yield from _operands(linker, Thunk(operand, environment))
    elif type(expr) is Apply and callee(expr) == "recursiveUpdate":
        for operand in expr.arguments:
            yield from _operands(linker, Thunk(operand, environment))
    elif type(expr) is Var and is_private and (bound := linker.meaning(expr, environment)):
        yield from _operands(linker, bound)
    else:
        yield site


def _names_of(linker: Linker, operand: Site) -> set[str] | None:
    """All names that an operand may have. None if they are not known."""
    value = linker.value(Thunk(*operand))
    conditional = arguments_to(value, *CONDITIONAL_SETS)
    entries = linker.set_at(conditional[-1]) if conditional else linker.attributes(value)
    return None if entries is None or entries.is_open else set(entries)

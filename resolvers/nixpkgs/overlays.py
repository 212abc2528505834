"""Merges overlays of nixpkgs: into one function where that means the same, and else in turn.

    final: prev: { a = 1; }    and    final: prev: { b = 2; }
    give    final: prev: { a = 1; b = 2; }

A later overlay's `prev` has an earlier one's packages. So if the second said `b = prev.a;`, one
function would give it another `a`. They then stay two, as `mergeOverlays [ one other ]`.

A `Group` lists the overlays of the merged files, lowest first. To *blend* them is to write them as
one function. In the code, `inner` is the function `prev: ...`, and `inner.whole` is its parameter
`prev`. `formals` is set if it is a pattern, `{ ... }:`, instead.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import constant, resolved
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import Additive, Group
from resolvers.engine.compose.joiners import joiner_named_by
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import values_of
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.engine.rules.last import are_equal
from resolvers.nixpkgs.fields import PLAIN
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding, Expr, Lambda, ListLit, Name, SetLit
from resolvers.syntax.walk import names_in, variables_in

_PACKAGES = Schema(opaque=OnOpaque.JOINS, others=Schema(warns_of_loss=True))
# `nix flake check` insists on these names.
_OVERLAY = Schema(body=_PACKAGES, dialect=PLAIN, parameters=("final", "prev"))


def _inner_function(overlay: Expr) -> Lambda | None:
    """Find the `prev: ...` of `final: prev: ...`."""
    outer = resolved(overlay)
    inner = resolved(outer.body) if type(outer) is Lambda else None
    return inner if type(inner) is Lambda else None


def _packages_of(overlay: Expr) -> SetLit | None:
    """Find the set of `final: prev: { ... }`. None if it is computed, or `prev` is a pattern."""
    inner = _inner_function(overlay)
    packages = resolved(inner.body) if inner and inner.formals is None else None
    return packages if type(packages) is SetLit else None


def _can_blend(group: Group, context: Context) -> bool:
    """Whether the overlays can be one: none builds on a package that a lower one defines.

    Where the text does not show the packages, or what is taken from `prev`, only equal ones can.
    """
    sets = [_packages_of(overlay) or resolved(overlay) for overlay in values_of(group)]
    are_known = all(type(found) is SetLit and entries_of(found).complete for found in sets)
    return (are_known and not _are_chained(group)) or are_equal(group, context)


def build_on_each_other(group: Group) -> bool:
    """Whether all are overlays, and one takes from `prev` a package that a lower one defines.

    That is taken to be so if an earlier merge has kept some apart, in `mergeOverlays [ ... ]`.
    """
    others = [resolved(overlay) for overlay in values_of(group) if not _packages_of(overlay)]
    joined = (type(call) is Apply and joiner_named_by(call.function) for call in others)
    return all(name == joiners.OVERLAYS for name in joined) if others else _are_chained(group)


def _are_chained(group: Group) -> bool:
    """Whether an overlay that is written out takes a lower one's package from `prev`."""
    defined: set[str] = set()
    for inner in filter(None, map(_inner_function, values_of(group))):
        if _builds_on(inner, defined):
            return True
        defined |= entries_of(inner.body).names
    return False


def _builds_on(overlay: Lambda, packages: set[str]) -> bool:
    """Whether `prev: { ... }`, an overlay's inner function, takes one of these from `prev`."""
    for use in variables_in(overlay):
        if use.binder is overlay.whole:
            name = constant(use.selected[0]) if use.selected else None
            # `with prev;` or `inherit (prev)` may take any name that the overlay has.
            if name in packages or (name is None and not packages.isdisjoint(names_in(overlay))):
                return True
    return False


OVERLAYS = Additive((joiners.OVERLAYS,), _OVERLAY, _can_blend)


def packages_defined(overlays: Expr) -> dict[Name, Expr]:
    """Map each package that a list of overlays defines anew to the overlay that does so."""
    defined: dict[Name, Expr] = {}
    for listed in map(resolved, chain_operands(resolved(overlays), "++")):
        for item in listed.items if type(listed) is ListLit else ():
            if inner := _inner_function(item.value):
                new = (
                    name for name in entries_of(inner.body).names if not _builds_on(inner, {name})
                )
                defined |= dict.fromkeys(new, resolved(item.value))
    return defined


def rival_packages(one: Expr, other: Expr) -> list[tuple[Binding, Binding]]:
    """Pair the packages that two overlays define differently, with no mark to say which wins."""
    outer = [resolved(overlay) for overlay in (one, other)]
    own, theirs = _inner_function(one), _inner_function(other)
    if not (own and theirs):
        return []
    # Each overlay has names of its own for its two parameters.
    given = {inner.whole: build.word(inner, "prev") for inner in (own, theirs)}
    given |= {final.whole: build.word(final, "final") for final in outer if type(final) is Lambda}
    same = ValueIdentities(given).same
    return [
        (package, rival)
        for package in entries_of(own.body).bindings
        for rival in entries_of(theirs.body).at(str(package.name))
        if peek_priority(package) == peek_priority(rival)
        and not (same(package.value, rival.value) or _builds_on(theirs, {str(package.name)}))
    ]

"""Merges overlays of nixpkgs: into one function where that means the same, and else in turn.

    final: prev: { a = 1; }    and    final: prev: { b = 2; }
    give    final: prev: { a = 1; b = 2; }

A later overlay's `prev` has an earlier one's packages. So if the second said `b = prev.a;`, one
function would give it another `a`. They then stay two, as `mergeOverlays [ one other ]`.

A `Group` lists the overlays of the merged files, lowest first. To *blend* them is to write them as
one function. In the code, `outer` is the function `final: ...`, `inner` is `prev: ...`, and
`inner.whole` is the parameter `prev`. `formals` is set if it is a pattern, `{ ... }:`, instead.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import constant, resolved
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import Additive, Group, are_equal
from resolvers.engine.compose.joiners import joiner_named_by
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.nixpkgs.fields import PLAIN
from resolvers.syntax.tree import Apply, Expr, Lambda, ListLit, Name, SetLit
from resolvers.syntax.walk import names_in, variables_in

_PACKAGES = Schema(opaque=OnOpaque.JOINS, others=Schema(warns_of_loss=True))
# `nix flake check` insists on these names.
_OVERLAY = Schema(body=_PACKAGES, dialect=PLAIN, parameters=("final", "prev"))


def _can_blend(group: Group, context: Context) -> bool:
    """Whether the overlays can be one: none builds on a package that a lower one defines."""
    defined: set[str] = set()
    for definition in group:
        outer = resolved(definition.value)
        inner = resolved(outer.body) if type(outer) is Lambda else None
        packages = resolved(inner.body if type(inner) is Lambda else outer)
        # Where the text does not show the packages, or what is taken from `prev`, only equal
        # overlays can be one.
        if type(packages) is not SetLit or any(type(name) is not str for name in packages.fields):
            return are_equal(group, context)
        if type(inner) is Lambda and (inner.formals is not None or _builds_on(inner, defined)):
            return are_equal(group, context)
        defined.update(map(str, packages.fields))
    return True


def build_on_each_other(group: Group) -> bool:
    """Whether all are overlays, and one takes from `prev` a package that a lower one defines."""
    defined: set[str] = set()
    is_chained = False
    for definition in group:
        outer = resolved(definition.value)
        inner = resolved(outer.body) if type(outer) is Lambda else None
        packages = resolved(inner.body) if type(inner) is Lambda and inner.formals is None else None
        if type(inner) is Lambda and type(packages) is SetLit:
            is_chained |= _builds_on(inner, defined)
            defined.update(map(str, packages.fields))
        elif type(outer) is Apply and joiner_named_by(outer.function) == joiners.OVERLAYS:
            is_chained = True  # an earlier merge has kept these apart, in `mergeOverlays [ ... ]`
        else:
            return False
    return is_chained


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
            outer = resolved(item.value)
            inner = resolved(outer.body) if type(outer) is Lambda else None
            if type(inner) is Lambda:
                names = entries_of(inner.body).names
                defined |= {name: outer for name in names if not _builds_on(inner, {name})}
    return defined

"""Adds a few shells that we can see to a set of shells that we cannot, without a joiner.

let shells = import ./nix/shells.nix { inherit pkgs; }; in
shells // { default = (shells.default or (pkgs.mkShell { })).overrideAttrs (old: ...); }
"""

from resolvers.analysis.lookup import resolved
from resolvers.analysis.usage import names_used
from resolvers.engine.compose.additive import Additive, Group
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.scopes import scope_of
from resolvers.nixpkgs.imports import imported_file
from resolvers.request.rules import Rule
from resolvers.shells.builders import CRANES, builder_of, head_of
from resolvers.shells.shell import read_shell
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding, Expr, SetLit, strip_parens, strip_scopes

_SHELLS = "shells"
_MOST_SHELLS = 2  # for more, the joiners are shorter


def added_to_a_set(sets: Additive, definitions: Group, context: Context) -> Expr | None:
    """Extend the opaque set by the shells in sight. None if those are many, or not plain."""
    if _bind_repeated_imports(definitions):
        return sets.blend(definitions, context)
    in_sight = [each for each in definitions if type(strip_scopes(each.value)) is SetLit]
    opaque = [each for each in definitions if each not in in_sight]
    if not (in_sight and opaque) or any(type(resolved(x.value)) is SetLit for x in opaque):
        return None
    empties = _empty_shells([strip_scopes(each.value) for each in in_sight])
    if not empties or len(empties) > _MOST_SHELLS or not sets.can_blend(opaque, context):
        return None

    inside = context.elsewhere(context.schema)
    shells = build.let_binding(_SHELLS, sets.blend(opaque, inside))
    bases = [
        build.field(name, build.select(build.use(shells), name, default=empty))
        for name, empty in empties.items()
    ]
    named = opaque[-1].derive(build.set_of(shells.value, bases))
    joined = sets.blend(sorted([named, *in_sight], key=lambda each: each.rank), inside)
    context.applied = Rule.COMPOSED
    return build.let([shells], build.chain("//", [build.use(shells), joined]))


def _bind_repeated_imports(definitions: Group) -> bool:
    """Bind each plain import to `shells`, so that all blend, and return whether that was done.

    It is done if an earlier stage has extended one file's shells, and the others import that file.
    """
    held = {each: scope_of(each.value) for each in definitions}
    extended = [each for each, own in held.items() if [x.name for x in own] == [_SHELLS]]
    plain = [each for each in definitions if each not in extended]
    if len(extended) != 1 or not plain:
        return False
    calls = [held[extended[0]][0].value, *(each.value for each in plain)]
    files = {type(x := strip_parens(each)) is Apply and imported_file(x) for each in calls}
    if len(files) != 1 or not files.pop():
        return False
    for each in plain:
        shells = build.let_binding(_SHELLS, each.value)
        each.value = build.let([shells], build.use(shells))
    return True


def _empty_shells(literals: list[Expr]) -> dict[str, Expr] | None:
    """For each shell of the sets, build the one to start from if the opaque set has none."""
    empties = {}
    for entry in (x for each in literals if type(each) is SetLit for x in each.fields.values()):
        if not isinstance(entry.name, str) or (empty := _emptied(entry)) is None:
            return None
        empties[entry.name] = empty
    return empties


def _emptied(entry: Binding) -> Expr | None:
    """Turn `pkgs.mkShell { ... }` into `pkgs.mkShell { }`, if that can stand outside the entry."""
    call = strip_scopes(entry.value)
    is_read = entry.binder is not None and entry.binder.uses
    if (
        type(call) is not Apply
        or is_read
        or not read_shell(call).arguments
        or builder_of(call) in CRANES
    ):
        return None
    empty = build.call(*head_of(call), build.set_of(call, ()))
    own = {each.binder.symbol for each in scope_of(entry.value) if each.binder}
    return empty if own.isdisjoint(names_used(empty)) else None

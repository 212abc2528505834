"""Adds a few shells that one layer writes out to a set of shells that another imports.

The imported set is *opaque*: we cannot see which shells it has. Our general functions for joining
shells at evaluation would add many lines to the flake. For one or two shells, this is shorter:

    let shells = import ./nix/shells.nix { inherit pkgs; }; in
    shells // { default = (shells.default or (pkgs.mkShell { })).overrideAttrs (old: ...); }

A `Definition` is one layer's value for `devShells`, and a `Group` is a list of those. `sets` says
how such values merge: `sets.blend` merges their text into one value, and `sets.can_blend` says
whether that loses nothing. The *joiners* are the general functions that this file avoids.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import resolved
from resolvers.analysis.usage import needed_by
from resolvers.engine.compose.additive import Additive, Group
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY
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
    """Extend the opaque set by the written shells. None if those are many or unusual."""
    if _bind_repeated_imports(definitions):
        return sets.blend(definitions, context)
    written = [side for side in definitions if type(strip_scopes(side.value)) is SetLit]
    opaque = [side for side in definitions if type(resolved(side.value)) is not SetLit]
    # A set that a variable names is neither.
    if not (written and opaque) or len(written) + len(opaque) < len(definitions):
        return None
    entries = [entry for side in written for entry in entries_of(side.value).bindings]
    found = [(entry.name, empty) for entry in entries if (empty := _emptied(entry))]
    empties = dict(found)
    are_few_and_usual = len(found) == len(entries) and 0 < len(empties) <= _MOST_SHELLS
    if not (are_few_and_usual and sets.can_blend(opaque, context)):
        return None

    # Bind the opaque set to `shells`. Then write `{ default = shells.default or EMPTY; }`, which
    # shows the names, and merge that with the written sets like any layer's.
    inside = context.elsewhere(context.schema)
    shells = build.let_binding(_SHELLS, sets.blend(opaque, inside))
    bases = [
        build.field(str(name), build.select(build.use(shells), name, default=empty))
        for name, empty in empties.items()
    ]
    imported = opaque[-1].derive(build.set_of(shells.value, bases))
    joined = sets.blend(sorted([imported, *written], key=lambda side: side.rank), inside)
    context.applied = Rule.COMPOSED  # the rule that `explain` reports for this attribute
    return build.let([shells], build.chain("//", [build.use(shells), joined]))


def _bind_repeated_imports(definitions: Group) -> bool:
    """Rewrite `import FILE` as `let shells = import FILE; in shells`, to match another layer.

    That is done if an earlier merge has extended the file's shells in one layer, and all others
    import the same file. Return whether it was done.
    """
    held = {side: scope_of(side.value) for side in definitions}
    extended = [side for side, own in held.items() if [bound.name for bound in own] == [_SHELLS]]
    plain = [definition for definition in definitions if definition not in extended]
    if len(extended) != 1 or not plain:
        return False
    calls = [held[extended[0]][0].value, *(definition.value for definition in plain)]
    files = {type(call) is Apply and imported_file(call) for call in map(strip_parens, calls)}
    # All have to import one and the same file. A value that is no such import gave False or None.
    if len(files) != 1 or not files.pop():
        return False
    for definition in plain:
        shells = build.let_binding(_SHELLS, definition.value)
        definition.value = build.let([shells], build.use(shells))
    return True


def _emptied(entry: Binding) -> Expr | None:
    """Build the shell to start from if the opaque set has none of this entry's name.

    `pkgs.mkShell { ... }` gives `pkgs.mkShell { }`, if that can stand outside the entry.
    """
    call = strip_scopes(entry.value)
    if type(call) is not Apply or entry.is_read or not isinstance(entry.name, str):
        return None
    if peek_priority(entry) > NORMAL_PRIORITY:  # it would lose to the empty shell too
        return None
    # The call needs written arguments. crane's `devShell` is left to the joiners.
    if not read_shell(call).arguments or builder_of(call) in CRANES:
        return None
    empty = build.call(*head_of(call), build.set_of(call, ()))
    return None if needed_by([empty], scope_of(entry.value)) else empty

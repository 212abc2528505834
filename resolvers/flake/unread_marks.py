"""Refuses a priority that would be ignored, since Nix joins its output with a computed one.

    { packages.x86_64-linux.default = lib.mkForce a; }    below    import ./outputs.nix inputs

Our joining functions take the last side's package, and add up shells, whatever their marks say. So
a mark counts only where it agrees with that, as `force` on a package of the higher layer does.

A *side* is a list of layers' values that become one, and the sides come weakest first. Of two
priorities the lower number wins. `Entries` are `complete` if the text shows all of a set.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import permutations

from resolvers.analysis.entries import Entries, entries_of
from resolvers.common.patterns import Path
from resolvers.engine.compose.additive import Group
from resolvers.engine.definitions.marks import take_marks_from
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import NO_MARKS, NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Context
from resolvers.engine.rules.chains import refuse_mark
from resolvers.flake.read.modules import is_mk_flake
from resolvers.shells.shell import read_shell
from resolvers.syntax.tree import Binding, name_text

# The outputs that hold one thing, and those of which each entry does.
_SINGLE = ("defaultApp", "defaultPackage", "formatter")
_OF_SINGLES = ("apps", "checks", "legacyPackages", "lib", "packages", "templates")
_DEEPEST = 4  # how many sets to look into, since `let a = { b = a; };` would never end


def refuse_unread_marks(
    sides: list[Group],
    sets_in: Callable[[Definition], Iterable[tuple[Path, Entries]]],
    context: Context,
) -> None:
    """Report each marked entry that another side may define too, where its text shows nothing.

    `sets_in` gives each set of one layer's value, with the path from the value to it.
    """
    sets = {layer: list(sets_in(layer)) for side in sides for layer in side}
    position = {layer: at for at, side in enumerate(sides) for layer in side}
    for own, other in permutations(sets, 2):
        hidden = [path for path, entries in sets[other] if not entries.complete]
        if position[own] == position[other] or own.source is other.source:
            continue
        is_lower = position[own] < position[other]
        for path, entries in sets[own]:
            if not any(path[: len(start)] == start for start in hidden):
                continue
            for at, entry, priority in _marked(entries, (*context.path[1:], *path), _DEEPEST):
                # `force` would have to drop what the other side adds to a set or a shell.
                adds_up = not (at[0] in _SINGLE or at[2:] or (at[1:] and at[0] in _OF_SINGLES))
                if (is_lower or adds_up) if priority < NORMAL_PRIORITY else not is_lower:
                    refuse_mark(entry, other, context.at((*context.path[:1], *at), context.schema))


def _marked(entries: Entries, path: Path, depth: int) -> Iterator[tuple[Path, Binding, int]]:
    """Yield each entry that has a priority, at any depth, with its path and that priority."""
    for entry in entries.bindings if depth else ():
        at, priority = (
            (*path, name_text(entry.name)),
            take_marks_from(entry.notes, NO_MARKS)[1].priority,
        )
        # In flake-parts, and deep in an output, a call such as `mkForce` is for a module system.
        is_plain = not (at[2:] or any(map(is_mk_flake, entry.value.source.calls)))
        if (
            priority == NORMAL_PRIORITY
            and is_plain
            and at[0] in (*_SINGLE, *_OF_SINGLES, "devShells")
        ):
            priority = peek_priority(entry)
        if priority != NORMAL_PRIORITY:
            yield at, entry, priority
        elif path:  # the entries of an output are a set of their own
            shell = read_shell(entry.value)
            yield from _marked(
                shell.settings if shell.call else entries_of(entry.value), at, depth - 1
            )

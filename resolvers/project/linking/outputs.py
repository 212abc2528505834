"""Finds a linked flake's outputs, under their old names too."""

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import SYSTEM, Attrs, Thunk
from resolvers.project.linking.linker import Linker


def is_for_each_system(linker: Linker, output: Thunk) -> bool:
    """Whether an output's keys are systems, as in `packages.x86_64-linux`."""
    keys = linker.set_at(output)
    return bool(keys) and all(map(is_system, keys or ()))


def shells_of(linker: Linker) -> Attrs:
    """The flake's shells by name, with `devShell` as `default`. It is open if some are computed."""
    new = linker.thunk_at(linker.own_outputs, "devShells")
    old = linker.thunk_at(linker.own_outputs, "devShell", SYSTEM)
    shells = linker.set_at(new, SYSTEM)
    is_computed = new is not None and (shells is None or shells.is_open)
    is_computed = is_computed and linker.set_at(new) != {}
    return Attrs(({"default": old} if old else {}) | (shells or {}), is_open=is_computed)

"""Decides which of a template's overlays the project needs, and which would harm it.

With `overlays = [ (final: prev: { go = prev.go_1_22; }) ]`, the template's `pkgs.go` can be written
as `pkgs.go_1_22`, so that the overlay stays behind and changes none of the project's packages.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. A `Thunk`
is a value that is computed on demand, and a `Closure` is a function that the files define. A
*fingerprint* is a number that is equal for two values that mean the same.
"""

from collections.abc import Callable, Mapping
from functools import cache

from resolvers.analysis.values import Closure, Thunk
from resolvers.common.patterns import Path
from resolvers.project.linking.listings import is_listed
from resolvers.project.linking.outputs import shells_of
from resolvers.project.planning.sides import Sides
from resolvers.project.planning.their_outputs import rival_at


def needless_overlays(sides: Sides, values: Mapping[Path, Thunk]) -> Callable[[Thunk], bool]:
    """Make the test for an overlay of the template that the project has no use for.

    The project has a use for one that it applies already, or that it will export. `values` are the
    template's outputs that are to be taken.
    """
    linker = sides.theirs
    # The overlays that will be outputs of the project, each by the identity of its function.
    exported = {
        id(linker.value(thunk))
        for path, thunk in values.items()
        if path[0] in ("overlays", "overlay") and not would_be_applied(sides, path)
        if (rival := rival_at(sides, path)) is None
        or sides.choices.prefers_template
        or sides.are_alike(rival, thunk)
    }

    @cache
    def is_needless(overlay: Thunk) -> bool:
        if type(linker.value(overlay)) is not Closure or id(linker.value(overlay)) in exported:
            return False
        return not any(sides.are_alike(own, overlay) for own in _applied_overlays(sides))

    return is_needless


def _applied_overlays(sides: Sides) -> list[Thunk]:
    """List the overlays of the package sets that the project's default shell draws on."""
    # Evaluation is lazy, and comes across a package set only when a value leads to it.
    if shell := shells_of(sides.own).get("default"):
        sides.fingerprints.of_thunk(sides.own, shell)
    return list(sides.own.overlays.applied)


def would_be_applied(sides: Sides, path: Path) -> bool:
    """Whether this is a new overlay, which the project would apply to its own packages.

    A project does so by code such as `overlays = attrValues self.overlays`. This is False if the
    user prefers the template, and so accepts its changes.
    """
    is_new = path[0] == "overlays" and not rival_at(sides, path)
    return is_new and not sides.choices.prefers_template and is_listed(sides.own, "overlays")

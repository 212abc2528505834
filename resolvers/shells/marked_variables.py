"""Lets a mark on a variable count where two shells are joined by Nix, and not written as one.

    # merge: force
    PORT = "1";

A *mark* is such a comment, or a call such as `lib.mkForce`. It gives the variable a priority, and
the lowest number wins. `overrideAttrs` can be written to obey it. `mergeShells` cannot, since it
always takes the last shell's value, so there a mark that says otherwise is a conflict.

A `LayerShell` has what the text shows of one layer's shell. A variable that it does not show counts
as unmarked.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations

from resolvers.common.text import excerpt
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Context
from resolvers.shells.shell import LayerShell
from resolvers.syntax.tree import Binding


def wins_by_a_mark(variable: Binding, other: LayerShell) -> bool | None:
    """Whether the variable beats the other shell's by its priority. None if those are equal."""
    theirs = min(map(peek_priority, _rivals(variable, other)), default=NORMAL_PRIORITY)
    return None if peek_priority(variable) == theirs else peek_priority(variable) < theirs


def refuse_ignored_marks(shells: Mapping[Definition, LayerShell], context: Context) -> None:
    """Report shells, weakest first, that `mergeShells` would join against a variable's mark."""
    for lower, higher in combinations(shells, 2):
        names = [
            *_decided(shells[lower], shells[higher], wins=True),
            *_decided(shells[higher], shells[lower], wins=False),
        ]
        if names and lower.source is not higher.source:
            context.conflict(
                [lower, higher],
                f"has shells that only Nix can join, which reads no mark on `{excerpt(names[0])}`.",
                "Remove the mark, and set the variable in one layer only.",
            )


def _decided(shell: LayerShell, other: LayerShell, wins: bool) -> Iterator[str]:
    """Name the variables that a mark lets win, or lose, against one that the other may have."""
    # In a library's module, a mark may be meant only for that library's own default.
    may_hide_one = not (other.settings.complete or shell.library)
    for variable in shell.variables:
        if (may_hide_one or _rivals(variable, other)) and wins_by_a_mark(variable, other) is wins:
            yield str(variable.name)


def _rivals(variable: Binding, other: LayerShell) -> list[Binding]:
    return [rival for rival in other.variables if rival.name == variable.name]

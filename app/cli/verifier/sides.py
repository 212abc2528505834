"""Describes a *side* for the verifier: a flake that went into a merge, and what it may lose.

A side may lose the values that a merge rule overrode. The verifier does not count those as faults.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from resolvers.libraries.devenv import DEVENV
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.project.choices import Loss

from ..failures import shown
from .evaluation import Outputs
from .snapshots import Snapshot

_ASKS_FOR_IMPURE = re.compile(r"^[^#\n]*--(impure|no-pure-eval)\b", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Side:
    """A project or a template, as it was before the merge.

    If `outputs` is given, the result must keep every one of those. Otherwise it takes only some of
    this side's outputs, and just the shells are compared.
    """

    names: Sequence[str]  # its own comes last, after that of any base template that it lies on
    flake: Snapshot
    losses: Sequence[Loss] = ()  # the values that a rule overrode in the merge, on any side
    outputs: Outputs | None = None
    is_project: bool = False  # its packages and apps must be built as before
    default_shell: str = "default"  # the name that its default shell has in the result
    must_evaluate: bool = False  # an output that it brings may not fail, even if it does alone

    @property
    def name(self) -> str:
        return shown(self.names[-1])

    @cached_property
    def gave_way(self) -> list[tuple[list[str], str]]:
        """List each overridden value of this side: the names in its path, and its text."""
        own = (loss for loss in self.losses if loss.template in self.names)
        return [(loss.attribute.replace('"', "").split("."), loss.value) for loss in own]

    def lost_output(self, name: str) -> bool:
        """Whether a rule overrode an output such as `packages.default`, as a whole."""
        kind, _, own_name = name.partition(".")
        for path, _ in self.gave_way:
            # The flake may use an old name, such as `defaultPackage` or `defaultPackage.SYSTEM`.
            if own_name == "default" and kind in map(OLD_PER_SYSTEM.get, path[-2:]):
                return True
            # The path may end in `packages`, `packages.NAME` or `packages.SYSTEM.NAME`. An output
            # such as `formatter` has no name of its own.
            if kind in path[-3:] and (path[-1] in (kind, own_name) or not own_name):
                return True
        return False


def asks_for_impurity(flake: Snapshot) -> bool:
    """Whether the flake is entered with `--impure`: its `.envrc` says so, or it uses devenv."""
    uses_devenv = not flake.nix_files.repositories.isdisjoint(DEVENV.repositories)
    return uses_devenv or bool(_ASKS_FOR_IMPURE.search(flake.tree.text(".envrc") or ""))

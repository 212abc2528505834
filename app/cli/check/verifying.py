"""Has Nix evaluate a combination of templates for `check`, and compare it with each one alone.

A *combination* is some of the templates in an order, on top of the base template if there is one.
An output that no longer evaluates, or a shell that has lost a tool, becomes a finding.

Words:

- A `Trial` is the merge of one combination. Its `members` are the numbers of its templates and the
  base, and its `outcomes` are the merged files.
- A `Tree` is a set of files, and a `Snapshot` is a tree that has been committed for Nix to read.
- A `Side` is a flake that the merged one is compared with, and the values that it may have lost.
- A `Verdict` has the `failures` that Nix found, and the `doubts` that it could not settle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

from resolvers import Location
from resolvers.explanation import decisions_of

from ..failures import shown
from ..nix import TimeLimit, UnverifiedError
from ..verifier.demands import Verdict, gist, verify
from ..verifier.evaluation import NixEvaluator, Outputs
from ..verifier.sides import Side, asks_for_impurity
from ..verifier.snapshots import Snapshot, SnapshotFile, Tree, commit
from .collection import Combination
from .findings import DOES_NOT_EVALUATE, ERROR, LOSS, LOST_IN_EFFECT, Finding
from .trial import Trial

FLAKE = "flake.nix"


class Evaluated(NamedTuple):
    """What Nix made of a combination, against which larger ones are compared."""

    combination: Combination
    flake: Snapshot
    outputs: Outputs


@dataclass
class Result:
    """What the check of one combination gave. `doubts` say what is not verified, and why."""

    combination: Combination
    findings: list[Finding]
    doubts: list[str] = field(default_factory=list)
    evaluated: Evaluated | None = None


@dataclass(frozen=True)
class Verifier:
    """How the combinations are verified."""

    system: str
    seconds: float
    insists: bool  # `--verify`

    def judge(self, trial: Trial, parts: Sequence[Evaluated], result: Result) -> None:
        """Add to the result what Nix finds. With no flake, there is nothing to add.

        `parts` are the smaller combinations to compare this one with, which Nix has evaluated
        already.
        """
        tree = _tree_of(trial, trial.members)
        if FLAKE not in tree.files:
            return
        try:
            flake, verdict = self._verify(trial, tree, parts)
        except UnverifiedError as error:
            result.doubts.append(str(error))
            return
        result.evaluated = Evaluated(trial.combination, flake, verdict.outputs)
        result.doubts += verdict.doubts
        # A template that fails by itself may be meant to lie on another, or have gaps to fill in.
        if parts or self.insists:
            result.findings += _findings_in(verdict, trial)
        else:
            result.doubts += [reason for _, reason in verdict.failures]

    def _verify(
        self, trial: Trial, tree: Tree, parts: Sequence[Evaluated]
    ) -> tuple[Snapshot, Verdict]:
        """Commit the merged project to a scratch repository, and compare it with its parts."""
        # Larger combinations read this folder too. The command removes it with its workers.
        limit, folder = TimeLimit(self.seconds), Path(mkdtemp())
        # One template on the base is also compared with its own flake, without the base. For any
        # other combination, `unmerged` is empty.
        is_on_the_base = trial.collection.base and len(trial.combination) == 1
        unmerged = _tree_of(trial, trial.combination if is_on_the_base else ())
        flake, alone = commit([tree, unmerged], folder / "snapshots", limit)
        lost = list(_losses_in(trial))

        def side(names: list[str], flake: Snapshot, outputs: Outputs | None) -> Side:
            gave_way = [(attribute, value) for name, attribute, value in lost if name in names]
            return Side(shown(names[-1]), flake, gave_way, outputs)

        names_in = trial.collection.names_in
        sides = [side(names_in(known.combination), known.flake, known.outputs) for known in parts]
        if FLAKE in unmerged.files and FLAKE in trial.outcomes:
            sides.append(side(names_in(trial.combination)[-1:], alone, None))
        nix = NixEvaluator(folder, limit, self.system, self.insists and asks_for_impurity(flake))
        return flake, verify(flake, sides, nix)


def _tree_of(trial: Trial, numbers: Combination) -> Tree:
    """Lay these templates over one another. If they are all members, lay the merges on top."""
    files = {
        path: SnapshotFile.on_disk(file)
        for path, found in trial.collection.on_disk.items()
        for file in (found[number].versions[0].file for number in numbers if number in found)
        if file.is_symlink() or file.is_file()
    }
    merged = trial.outcomes.items() if numbers == trial.members else ()
    return Tree(files | {path: SnapshotFile(outcome.content.encode()) for path, outcome in merged})


def _losses_in(trial: Trial) -> Iterator[tuple[str, str, str]]:
    """Yield the template, attribute and text of each value that a rule overrode."""
    for outcome in trial.outcomes.values():
        for decision in decisions_of(outcome.record):
            for definition in decision.definitions:
                if definition.outcome == "overridden":
                    yield definition.template, decision.attribute, definition.value


def _findings_in(verdict: Verdict, trial: Trial) -> Iterator[Finding]:
    """Turn each failure into a finding, placed at the flake of the last template that has one."""
    highest = next(n for n in reversed(trial.members) if n in trial.collection.on_disk[FLAKE])
    places = (Location(trial.collection.names[highest], trial.members.index(highest), 1, 1),)
    for name, reason in verdict.failures:
        if error := verdict.outputs.errors.get(name):
            # One fault often breaks every shell, and the error's place differs by combination.
            yield Finding(FLAKE, DOES_NOT_EVALUATE, ERROR, reason, name, places, gist(error))
        else:
            yield Finding(FLAKE, LOST_IN_EFFECT, LOSS, reason, name, places, reason)

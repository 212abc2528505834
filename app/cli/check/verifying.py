"""Has Nix evaluate a combination of templates for `check`, and compare it with each one alone.

A *combination* is some of the templates in an order, on top of the base template if there is one.
An output that no longer evaluates, or a shell that has lost a tool, becomes a finding.

Words:

- A `Trial` is the merge of one combination. Its `members` are the numbers of its templates and the
  base, and its `outcomes` are the merged files.
- A `Tree` is a set of files, and a `Snapshot` is a tree that has been committed for Nix to read.
- A `Side` is a flake that the merged one is compared with, and the `losses` that a rule allowed.
- A `Verdict` has the `failures` that Nix found, and the `doubts` that it could not settle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import mkdtemp

from resolvers import Location
from resolvers.project.choices import Report
from resolvers.project.folders import FLAKE

from ..files import Content, is_file_or_link
from ..nix import TimeLimit, UnverifiedError
from ..verifier.demands import Verdict, gist, verify
from ..verifier.evaluation import WHOLE_FLAKE, NixEvaluator, Outputs
from ..verifier.sides import Side, asks_for_impurity
from ..verifier.snapshots import Snapshot, Tree, commit
from .collection import Combination
from .findings import DOES_NOT_EVALUATE, ERROR, LOSS, LOST_IN_EFFECT, Finding
from .trial import Trial


@dataclass
class Result:
    """What the check of one combination gave. `doubts` say what is not verified, and why.

    `outputs` is what Nix made of it. If its flake evaluates, larger combinations are compared with
    it as a `side`.
    """

    combination: Combination
    findings: list[Finding]
    doubts: list[str] = field(default_factory=list)
    outputs: Outputs = field(default_factory=Outputs)
    side: Side | None = None


@dataclass(frozen=True)
class Verifier:
    """How the combinations are verified."""

    system: str
    seconds: float
    insists: bool  # `--verify`

    def judge(self, trial: Trial, parts: Sequence[Side], result: Result) -> None:
        """Add to the result what Nix finds. With no flake, there is nothing to add.

        `parts` are the smaller combinations to compare this one with, which Nix has evaluated
        already.
        """
        merged = {path: Content(file.content.encode()) for path, file in trial.outcomes.items()}
        tree = Tree(_files_of(trial, trial.members) | merged)
        if FLAKE not in tree.files:
            return
        try:
            flake, verdict = self._verify(trial, tree, parts)
        except UnverifiedError as error:
            result.doubts.append(str(error))
            return
        result.outputs = verdict.outputs
        if WHOLE_FLAKE not in verdict.outputs.errors:
            names = trial.collection.names_in(trial.combination)
            result.side = Side(names, flake, outputs=verdict.outputs)
        result.doubts += verdict.doubts
        # A template that fails by itself may be meant to lie on another, or have gaps to fill in.
        if parts or self.insists:
            result.findings += _findings_in(verdict, trial)
        else:
            result.doubts += [reason for _, reason in verdict.failures]

    def _verify(self, trial: Trial, tree: Tree, parts: Sequence[Side]) -> tuple[Snapshot, Verdict]:
        """Commit the merged project to a scratch repository, and compare it with its parts."""
        # Larger combinations read this folder too. The command removes it with its workers.
        limit, folder = TimeLimit(self.seconds), Path(mkdtemp())
        # One template on the base is also compared with its own flake, without the base. For any
        # other combination, `unmerged` is empty.
        is_on_the_base = trial.collection.base and len(trial.combination) == 1
        unmerged = _files_of(trial, trial.combination if is_on_the_base else ())
        flake, alone = commit([tree, Tree(unmerged)], folder / "snapshots", limit)
        report = Report()
        for path, outcome in trial.outcomes.items():
            report.take(path, outcome.record)
        sides = [replace(part, losses=report.losses) for part in parts]
        if FLAKE in unmerged and FLAKE in trial.outcomes:
            sides.append(Side([trial.collection.names[trial.members[-1]]], alone, report.losses))
        nix = NixEvaluator(folder, limit, self.system, self.insists and asks_for_impurity(flake))
        return flake, verify(flake, sides, nix)


def _files_of(trial: Trial, numbers: Combination) -> dict[str, Content]:
    """Lay the files and links of these templates over one another."""
    return {
        path: template.file(path).content
        for template in (trial.collection.templates[number] for number in numbers)
        for path in template.files
        if is_file_or_link(template.file(path).file)
    }


def _findings_in(verdict: Verdict, trial: Trial) -> Iterator[Finding]:
    """Turn each failure into a finding, placed at the flake of the last template that has one."""
    members = [trial.collection.templates[number] for number in trial.members]
    rank = max(rank for rank, template in enumerate(members) if FLAKE in template.files)
    places = (Location(members[rank].name, rank, 1, 1),)
    for name, reason in verdict.failures:
        if error := verdict.outputs.errors.get(name):
            # One fault often breaks every shell, and the error's place differs by combination.
            yield Finding(FLAKE, DOES_NOT_EVALUATE, ERROR, reason, name, places, gist(error))
        else:
            yield Finding(FLAKE, LOST_IN_EFFECT, LOSS, reason, name, places, reason)

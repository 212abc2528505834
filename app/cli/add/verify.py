"""Has Nix compare the project before and after the changes of `add`, while nothing is written yet.

Both versions, and each template, are committed to a scratch repository and evaluated there. The
edit is refused if an output stops evaluating, a shell loses something, or a package changes.

Words:

- A `Tree` is a set of files, and a `Snapshot` is a tree that has been committed for Nix to read.
  Each file or link in it is a `Content`.
- A `Side` is a flake that the result is compared with: the project as it was, or a template.
- A `Verdict` has `failures`, which refuse the edit, `doubts`, which could not be settled, and
  `uncompared`, the sides whose shells do not evaluate even alone.
- `circumstance_of` names an error's cause if that lies outside the flake, such as no network.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from resolvers.project.folders import FLAKE
from resolvers.project.nix_files import PROJECT

from .. import terminal
from ..decoding import encoded
from ..failures import RefusedError, UsageError, abridged, shown
from ..files import Content, is_file_or_link, walk
from ..nix import TimeLimit, UnverifiedError
from ..verifier.demands import Verdict, circumstance_of, verify
from ..verifier.evaluation import SHELLS, WHOLE_FLAKE, NixEvaluator, Outputs, current_system
from ..verifier.sides import Side, asks_for_impurity
from ..verifier.snapshots import Snapshot, Tree, commit
from .changes import Changes
from .git import Repository
from .project import Project
from .templates import Template
from .writing import to_be_marked

_NEVER_READ_BY_NIX = (".git", ".direnv", "node_modules")
_MOST_NAMED = 4  # failures or doubts in one message


class Verification(NamedTuple):
    """An edit that is planned, and how the user wants it verified."""

    project: Project
    templates: Sequence[Template]
    changes: Changes
    shell: str  # the name that the templates' default shell has in the result
    insists: bool  # `--verify`, under which the templates must evaluate and `--impure` is allowed

    def run(self, scratch: Path, seconds: float) -> list[str]:
        """Refuse an edit that fails. Otherwise say what was verified, and what was not."""
        if FLAKE not in self.changes.files and not self.project.has(FLAKE):
            if self.insists:
                raise UsageError("--verify needs a flake, and the result has none.")
            return ["not verified: the project has no flake."]
        try:
            with terminal.waiting("Nix is checking the result. To skip this, use --no-verify"):
                return self._verify(scratch, TimeLimit(seconds))
        except UnverifiedError as error:
            first, *details = str(error).split("\n")
            return [" ".join([f"not verified: {first}", *details[:1]]).removesuffix(".") + "."]
        except OSError as error:
            return [f"not verified: {shown(error.filename or 'its copy')}: {error.strerror}."]

    def _verify(self, scratch: Path, limit: TimeLimit) -> list[str]:
        """Compare the result with the old project and each template. Return the summary's lines."""
        project, templates, changes, shell, insists = self
        nix, sides = NixEvaluator(project.nearest, limit, current_system(limit)), []
        trees = [*_before_and_after(project, changes, limit), *map(_tree_of, templates)]
        before, after, *originals = commit(trees, scratch / "snapshots", limit)
        if project.has(FLAKE):
            nix, outputs = _evaluate_project(before, nix)
            sides.append(Side([PROJECT], before, changes.report.losses, outputs, is_project=True))
        sides += [
            Side(
                [template.name],
                flake,
                changes.report.losses,
                default_shell=shell,
                must_evaluate=insists,
            )
            for template, flake in zip(templates, originals, strict=True)
            if FLAKE in flake.tree.files
        ]
        verdict, notes = verify(after, sides, nix), []
        is_in_doubt = verdict.failures or verdict.doubts or verdict.uncompared
        # Impure code can read the user's files and environment, so it runs only under `--verify`.
        if is_in_doubt and not nix.is_impure and any(map(asks_for_impurity, originals)):
            if insists:
                verdict = verify(after, sides, replace(nix, is_impure=True))
                notes = ["`nix develop` will need --impure."]
            else:
                notes = ["The template asks for `nix develop --impure`. --verify allows that."]
        if verdict.failures:
            reasons = [reason for _, reason in verdict.failures[:_MOST_NAMED]]
            advice = "To add it all the same, use --no-verify."
            raise RefusedError(*reasons, " ".join(["Nothing was written.", *notes, advice]))
        return [*_said_of(verdict, sides), *notes]


def _evaluate_project(project: Snapshot, nix: NixEvaluator) -> tuple[NixEvaluator, Outputs]:
    """Evaluate the project as it is, with `--impure` only if its own shells need that.

    Return the evaluator that worked, and the outputs.
    """
    outputs = nix.outputs(project, catches=True)
    errors = outputs.errors.items()
    broken = {name: error for name, error in errors if name.startswith((SHELLS, WHOLE_FLAKE))}
    if broken and not any(map(circumstance_of, broken.values())):
        impure_nix = replace(nix, is_impure=True)
        impure = impure_nix.outputs(project, catches=True)
        if broken.keys() - impure.errors.keys():
            nix, outputs = impure_nix, impure
    if outputs.evaluated:
        return nix, outputs
    # Nothing evaluated. If the whole flake or its circumstances are at fault, give up.
    for name, error in outputs.errors.items():
        if (reason := circumstance_of(error)) or name == WHOLE_FLAKE:
            why = f", since {reason}" if reason else f".\n{error.strip()}"
            raise UnverifiedError(f"the project did not evaluate before the edit{why}")
    return nix, outputs


def _said_of(verdict: Verdict, sides: Sequence[Side]) -> Iterator[str]:
    """Yield the summary's lines on an edit that passed: what was verified, and what was not."""
    broken = (name for side in sides if side.outputs for name in side.outputs.errors)
    doubts = [
        *verdict.doubts,
        *(f"the shells of {side.name}, which fail alone" for side in verdict.uncompared),
        *(f"{name}, which did not evaluate before" for name in broken),
    ]
    if count := len(verdict.outputs.evaluated):
        yield f"Nix evaluated {count} output{'s' if count > 1 else ''}, and found nothing lost."
    elif not doubts:
        yield "not verified: the flake has no shell, check, package or app for this system."
    if doubts:
        yield f"not verified: {shown('; '.join(abridged(doubts, _MOST_NAMED)))}."


def _before_and_after(project: Project, changes: Changes, limit: TimeLimit) -> tuple[Tree, Tree]:
    """List the files that Nix sees before and after. In a repository, those are git's."""
    top = project.repository.top if project.repository else project.root
    # These are the files that `add` will tell git about, so that Nix sees them.
    newly_tracked = {project.nearest / path for path in to_be_marked(project, changes)}
    if project.repository:
        before = _tracked_files(top) | _on_disk([*newly_tracked, project.root / FLAKE])
    else:
        paths = walk(top, lambda path: path.name in _NEVER_READ_BY_NIX)
        before = _on_disk(takewhile(lambda _: limit.seconds_left(), paths))
    after = dict(before)
    for path, new in changes.files.items():
        file = project.file(path)
        if file in before:
            after[file] = new._replace(mode=before[file].mode)
        elif file in newly_tracked or not project.repository:
            after[file] = new

    def tree(files: Mapping[Path, Content]) -> Tree:
        by_path = {path.relative_to(top).as_posix(): file for path, file in files.items()}
        return Tree(by_path, project.root.relative_to(top).as_posix())

    return tree(before), tree(after)


def _tracked_files(top: Path) -> dict[Path, Content]:
    """Find the files of a repository, with those of its submodules."""
    repository, files = Repository(top, top), dict[Path, Content]()
    for path, entry in repository.tracked.items():
        file = top / path
        if entry.is_submodule:
            files |= _tracked_files(file) if (file / ".git").exists() else {}
        elif entry.is_checked_out:
            files |= _on_disk([file])
        else:
            files[file] = Content(repository.content(path))
    return files


def _on_disk(paths: Iterable[Path]) -> dict[Path, Content]:
    return {path: Content.on_disk(path) for path in paths if is_file_or_link(path)}


def _tree_of(template: Template) -> Tree:
    files = {path: Content.on_disk(file) for path, file in template.files.items()}
    if template.flake is not None:
        files[FLAKE] = Content(encoded(template.flake))
    return Tree(files)

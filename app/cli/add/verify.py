"""`--verify`: has Nix evaluate a copy of the result before the project is touched."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from resolvers.project.folders import FLAKE

from .. import output, terminal
from ..failures import RefusedError
from ..nix import fault_of
from .changes import Changes
from .git import Repository, commit_all
from .project import Project
from .writing import to_be_marked

_NEVER_READ_BY_NIX = (".git", ".direnv", "node_modules")


def verify(project: Project, changes: Changes, scratch: Path) -> str:
    """Refuse a result that does not evaluate although the project did. Otherwise say what held."""
    if FLAKE not in changes.files and not project.has(FLAKE):
        return "The result is not verified: the project has no flake."
    with terminal.waiting("Evaluating"):
        fault = _fault_of(project, changes, scratch / "after")
        if fault is None:
            return "Nix evaluated the shells, checks and formatter of the result."
        before = Changes(needed={FLAKE})
        if not project.has(FLAKE) or not _fault_of(project, before, scratch / "before"):
            raise RefusedError(f"The result does not evaluate, so nothing was written:\n{fault}")
    return "The result is not verified: the project did not evaluate before, either."


def _fault_of(project: Project, changes: Changes, scratch: Path) -> str | None:
    """Evaluate what Nix would see: in a repository, all of that as it would be committed."""
    repository, copy = project.repository, scratch / "copy"
    top = repository.top if repository else project.root
    copy.mkdir(parents=True)
    written = {project.file(path): change for path, change in changes.files.items()}
    if repository:
        whole = Repository(top, top)
        marked = {project.nearest / each for each in to_be_marked(project, changes)}
        seen = {*map(top.joinpath, whole.tracked), *marked}
        written = {file: change for file, change in written.items() if file in seen}
        for path in (
            x for x, each in whole.tracked.items() if not (each.is_checked_out or each.is_submodule)
        ):
            (copy / path).parent.mkdir(parents=True, exist_ok=True)
            (copy / path).write_bytes(whole.content(path))
    _copy(seen if repository else _walk(top), top, copy)
    output.write({copy / file.relative_to(top): change for file, change in written.items()})
    if repository:
        commit_all(copy)
    return fault_of(copy, project.root.relative_to(top), scratch / "probe")


def _copy(files: Iterable[Path], root: Path, copy: Path) -> None:
    for file in (each for each in files if each.is_symlink() or each.is_file()):
        target = copy / file.relative_to(root)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        shutil.copy(file, target, follow_symlinks=False)


def _walk(root: Path) -> Iterator[Path]:
    waiting = [root] if root.exists() else []
    while waiting:
        for file in (x for x in waiting.pop().iterdir() if x.name not in _NEVER_READ_BY_NIX):
            if file.is_dir() and not file.is_symlink():
                waiting.append(file)
            else:
                yield file

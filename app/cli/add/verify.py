"""`--verify`: has Nix evaluate a copy of the result before the project is touched."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from .. import output, terminal
from ..failures import RefusedError
from . import git
from .changes import Changes
from .nix import fault_of
from .project import Project

_NEVER_READ_BY_NIX = (".git", ".direnv", "node_modules")


def verify(project: Project, changes: Changes, scratch: Path) -> str:
    """Refuse a result that does not evaluate although the project did. Otherwise say what held."""
    before, after = scratch / "before", scratch / "after"
    _copy(project, after)
    inside = {project.file(x).relative_to(project.root): y for x, y in changes.files.items()}
    output.write({after / path: change for path, change in inside.items()})
    with terminal.waiting("Evaluating"):
        fault = fault_of(after, scratch / "probe-after")
        if fault is None:
            return "Nix evaluated the shells, checks and formatter of the result."
        _copy(project, before)
        if not (before / "flake.nix").exists() or not fault_of(before, scratch / "probe-before"):
            raise RefusedError(f"The result does not evaluate, so nothing was written:\n{fault}")
    return "The result is not verified: the project did not evaluate before, either."


def _copy(project: Project, copy: Path) -> None:
    """Copy what Nix would see of the project: in a repository, the files that git tracks."""
    root = project.root
    copy.mkdir()
    tracked = git.tracked_files(root) if git.is_repository(root) else []
    files = map(root.joinpath, tracked) if "flake.nix" in tracked else _walk(root)
    for file in files:
        if file.is_symlink() or file.is_file():
            target = copy / file.relative_to(root)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, target, follow_symlinks=False)


def _walk(root: Path) -> Iterator[Path]:
    waiting = [root]
    while waiting:
        for file in (x for x in waiting.pop().iterdir() if x.name not in _NEVER_READ_BY_NIX):
            if file.is_dir() and not file.is_symlink():
                waiting.append(file)
            else:
                yield file

"""Writes the changes of `add` into the project: one run at a time, and whole or not at all.

New files are also *marked* with `git add --intent-to-add`, since Nix sees no untracked file. While
it writes, a run keeps a journal of its paths, by which the next run tidies up if this one is
killed.
"""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .. import interrupts, output, streams
from ..files import Content
from .changes import Changes
from .git import repository_of
from .project import LARGEST_OTHER_FILE, Project

# While files are written, this one lists them, so that the next run can tidy up after a kill.
_JOURNAL = f"{output.TEMPORARY}journal"
_LITTER = re.compile(re.escape(output.TEMPORARY) + "[0-9a-f]{16}")


@contextmanager
def alone_in(project: Project) -> Iterator[None]:
    """Wait until no other run works in the project's repository, and keep the others waiting."""
    folder = os.open(project.repository.top if project.repository else project.nearest, os.O_RDONLY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            streams.tell("Waiting for another `nix-resolver add` in this project.")
            fcntl.flock(folder, fcntl.LOCK_EX)
        except OSError:
            pass  # some network file systems have no locks; a changed file is still refused
        yield
    finally:
        os.close(folder)


def tidy_up(project: Project) -> None:
    """Remove the temporary files of a run that was killed, and mark the files that it wrote."""
    journal = project.root / _JOURNAL
    if journal.is_symlink() or not journal.is_file():
        return
    listed = map(os.fsdecode, Content(journal).read(LARGEST_OTHER_FILE).split(b"\0"))
    paths = [
        path
        for path in listed
        if path and project.follow(path) == path and not project.obstacle(path)
    ]
    folders = {project.root / outer for path in paths for outer in Path(path).parents}
    for folder in sorted(filter(Path.is_dir, folders), reverse=True):
        for file in (file for file in folder.iterdir() if _LITTER.fullmatch(file.name)):
            file.unlink()
        _remove_if_empty(folder)
    if repository := repository_of(project.root):
        written = {path for path in paths if (project.root / path).exists()}
        repository.mark_as_added(repository.addable_among(written))
    journal.unlink()


def write(project: Project, changes: Changes) -> None:
    """Write the files and mark them for git. If either fails, the project is as it was."""
    # The files that refer to others come last, so that a second run can finish a killed one's work.
    paths = [*changes.added, *changes.merged]
    targets = {project.file(path): changes.files[path] for path in paths}
    journal = project.root / _JOURNAL

    def mark() -> None:
        if project.repository:
            project.repository.mark_as_added(to_be_marked(project, changes))

    with interrupts.deferred(), ExitStack() as afterwards:
        for folder in output.missing_folders(project.root):
            folder.mkdir()
            output.give_away(folder, folder.parent)
            afterwards.callback(_remove_if_empty, folder)
        with suppress(FileExistsError, PermissionError), journal.open("xb") as stream:
            afterwards.callback(journal.unlink)
            stream.write(b"\0".join(os.fsencode(project.follow(path)) for path in paths))
        output.write(targets, check=project.check_unchanged, finish=mark)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def to_be_marked(project: Project, changes: Changes) -> set[str]:
    """List the untracked files that are new or that Nix reads, less those that git ignores."""
    if project.repository is None:
        return set()
    paths = {_in_git(project, path) for path in (*changes.added, *changes.needed)}
    return project.repository.addable_among(paths)


def _in_git(project: Project, path: str) -> str:
    """Return the path as git names it. For a link, that is the link and not what it leads to."""
    folder, _, name = path.rpartition("/")
    return (Path(project.in_git(folder or ".")) / name).as_posix()

"""Asks and tells git about the files of a folder that lies in a repository."""

import os
import subprocess
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ..failures import RefusedError, shown
from ..nix import environment_without_git

_SUBMODULE, _OUTSIDE_THE_CHECKOUT = "160000", "S"


class Tracked(NamedTuple):
    is_submodule: bool
    is_checked_out: bool  # a sparse checkout has only some files


class Repository:
    """The repository around `folder`. All paths are from that folder."""

    def __init__(self, folder: Path, top: Path) -> None:
        self.folder, self.top = folder, top

    @cached_property
    def tracked(self) -> dict[str, Tracked]:
        found = {}
        for line in _listed(self._run("ls-files", "-z", "-t", "--stage")):
            facts, _, path = line.partition("\t")
            tag, mode, *_ = facts.split()
            found[path] = Tracked(mode == _SUBMODULE, tag != _OUTSIDE_THE_CHECKOUT)
        return found

    def ignored_among(self, paths: Collection[str]) -> set[str]:
        """Tell which of these paths are untracked, and ignored."""
        untracked = [each for each in paths if each not in self.tracked]
        command = "check-ignore", "--no-index", "--stdin", "-z"
        return (
            set(_listed(self._run(*command, paths=untracked, is_fine=(0, 1))))
            if untracked
            else set()
        )

    def ignored_files(self) -> set[str]:
        """List the untracked files that are ignored. A folder stands for all that it has."""
        command = "ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"
        return {each.removesuffix("/") for each in _listed(self._run(*command))}

    def content(self, path: str) -> bytes:
        return self._run("cat-file", "blob", f":./{path}")

    def mark_as_added(self, paths: Collection[str]) -> None:
        """Mark files with `git add --intent-to-add`, since Nix sees no untracked file."""
        if paths:
            is_sparse = self._run("config", "--bool", "core.sparseCheckout", is_fine=(0, 1))
            options = ["--pathspec-from-file=-", "--pathspec-file-nul"]
            options += ["--sparse"] if is_sparse == b"true\n" else []
            self._run("--literal-pathspecs", "add", "--intent-to-add", *options, paths=paths)

    def _run(
        self, *arguments: str, paths: Iterable[str] = (), is_fine: Collection[int] = (0,)
    ) -> bytes:
        done = _git(self.folder, *arguments, paths=paths)
        if done.returncode not in is_fine:
            reason = os.fsdecode(done.stderr).strip().partition("\n")[0]
            raise RefusedError(f"git failed, so the project is as it was: {shown(reason)}")
        return done.stdout


def repository_of(folder: Path) -> Repository | None:
    """Find the repository that a folder lies in. None if there is none, or no git."""
    if not any((each / ".git").exists() for each in (folder, *folder.parents)):
        return None
    try:
        done = _git(folder, "rev-parse", "--show-toplevel")
    except (FileNotFoundError, PermissionError):
        return None
    top = Path(os.fsdecode(done.stdout.removesuffix(b"\n")))
    return None if done.returncode else Repository(folder, top)


def _listed(output: bytes) -> list[str]:
    return [os.fsdecode(each).removeprefix("./") for each in output.split(b"\0") if each]


def _git(
    folder: Path, *arguments: str, paths: Iterable[str] = ()
) -> "subprocess.CompletedProcess[bytes]":
    # As root, git would take the index over, or refuse to work in another's repository.
    owner = folder.stat() if os.geteuid() == 0 else None
    return subprocess.run(  # noqa: S603 - with no shell
        ["git", *arguments],  # noqa: S607 - the user's own
        cwd=folder,
        env=environment_without_git(),
        input=b"".join(b"./" + os.fsencode(each) + b"\0" for each in paths),
        capture_output=True,
        user=owner.st_uid if owner and owner.st_uid else None,
        group=owner.st_gid if owner and owner.st_uid else None,
    )

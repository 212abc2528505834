"""Runs git for `add`: to learn which files are tracked or ignored, and to mark new ones.

It matters because Nix sees only the files of a flake that git tracks.
"""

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
    """What git's index says of one path."""

    is_submodule: bool
    is_checked_out: bool  # a sparse checkout has only some files


class Repository:
    """The git repository around `folder`, whose root is `top`. All paths are from `folder`."""

    def __init__(self, folder: Path, top: Path) -> None:
        self.folder, self.top = folder, top

    @cached_property
    def tracked(self) -> dict[str, Tracked]:
        """Every path in git's index. It is read once."""
        found = {}
        for line in _listed(self._run("ls-files", "-z", "-t", "--stage")):
            facts, _, path = line.partition("\t")
            tag, mode, *_ = facts.split()
            found[path] = Tracked(mode == _SUBMODULE, tag != _OUTSIDE_THE_CHECKOUT)
        return found

    def ignored_among(self, paths: Collection[str]) -> set[str]:
        """Tell which of these paths are untracked, and ignored."""
        untracked = [path for path in paths if path not in self.tracked]
        command = "check-ignore", "--no-index", "--stdin", "-z"
        output = self._run(*command, paths=untracked, is_fine=(0, 1)) if untracked else b""
        return set(_listed(output))

    def addable_among(self, paths: set[str]) -> set[str]:
        """Tell which of these paths are untracked, and not ignored."""
        return paths - self.tracked.keys() - self.ignored_among(paths)

    def ignored_files(self) -> set[str]:
        """List the untracked files that are ignored. A folder stands for all that it has."""
        command = "ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"
        return {path.removesuffix("/") for path in _listed(self._run(*command))}

    def content(self, path: str) -> bytes:
        """Read a file from git's index, as for one that a sparse checkout leaves out."""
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
        """Run git and return its output. Refuse on an exit status that is not in `is_fine`."""
        done = _git(self.folder, *arguments, paths=paths)
        if done.returncode not in is_fine:
            reason = os.fsdecode(done.stderr).strip().partition("\n")[0]
            raise RefusedError(f"git failed, so the project is as it was: {shown(reason)}")
        return done.stdout


def repository_of(folder: Path) -> Repository | None:
    """Find the repository that a folder lies in. None if there is none, or no git."""
    if not any((outer / ".git").exists() for outer in (folder, *folder.parents)):
        return None
    try:
        done = _git(folder, "rev-parse", "--show-toplevel")
    except (FileNotFoundError, PermissionError):
        return None
    top = Path(os.fsdecode(done.stdout.removesuffix(b"\n")))
    return None if done.returncode else Repository(folder, top)


def _listed(output: bytes) -> list[str]:
    """Split git's output under `-z` into its entries."""
    return [os.fsdecode(path).removeprefix("./") for path in output.split(b"\0") if path]


def _git(
    folder: Path, *arguments: str, paths: Iterable[str] = ()
) -> "subprocess.CompletedProcess[bytes]":
    """Run git in the folder, with `paths` on its standard input."""
    # As root, git would take the index over, or refuse to work in another's repository.
    owner = folder.stat() if os.geteuid() == 0 else None
    return subprocess.run(  # noqa: S603 - with no shell
        ["git", *arguments],  # noqa: S607 - the user's own
        cwd=folder,
        env=environment_without_git(),
        input=b"".join(b"./" + os.fsencode(path) + b"\0" for path in paths),
        capture_output=True,
        user=owner.st_uid if owner and owner.st_uid else None,
        group=owner.st_gid if owner and owner.st_uid else None,
    )

"""Asks and tells git about a project's files, if the project is in a repository."""

import os
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path


def mark_as_added(root: Path, paths: Sequence[str]) -> bool:
    """Mark new files with `git add --intent-to-add`, since Nix sees no untracked file.

    A file that git ignores stays untracked, unless Nix has to read it. False means that git failed.
    """
    if not (paths and is_repository(root)):
        return True
    ignored = set(_listed(_run(root, "check-ignore", "--stdin", "-z", paths=paths)))
    wanted = [x for x in paths if x not in ignored or x.endswith((".nix", "flake.lock"))]
    add = "add", "--intent-to-add", "--force", "--pathspec-from-file=-", "--pathspec-file-nul"
    return not wanted or _run(root, "--literal-pathspecs", *add, paths=wanted) is not None


def is_repository(root: Path) -> bool:
    return _run(root, "rev-parse", "--is-inside-work-tree") == b"true\n"


def tracked_files(root: Path) -> list[str]:
    return _listed(_run(root, "ls-files", "-z"))


def _listed(output: bytes | None) -> list[str]:
    return [os.fsdecode(each).removeprefix("./") for each in (output or b"").split(b"\0") if each]


def _run(root: Path, *arguments: str, paths: Iterable[str] = ()) -> bytes | None:
    """Return what git prints, or None if it fails or is not installed."""
    listed = b"".join(b"./" + os.fsencode(each) + b"\0" for each in paths)
    try:
        command = ["git", *arguments]
        done = subprocess.run(command, cwd=root, input=listed, capture_output=True)  # noqa: S603
    except FileNotFoundError:
        return None
    return None if done.returncode else done.stdout

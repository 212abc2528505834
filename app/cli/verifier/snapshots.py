"""Commits versions of a project to a scratch repository, from which Nix reads them as flakes.

A flake may read `self.rev`, which only a commit has. The project's own repository is not touched.
A `Content` is a file or a link, whose bytes are in memory or on disk.
"""

import os
import shutil
import subprocess
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from stat import S_IXUSR
from typing import IO, NamedTuple
from urllib.parse import quote

from resolvers.project.folders import Folder

from ..files import Content
from ..nix import TimeLimit, UnverifiedError, environment_without_git

# The modes by which git records a file.
_PLAIN, _EXECUTABLE, _LINK = "100644", "100755", "120000"


class Tree(NamedTuple):
    """Files by their path, and the folder among them that has the flake."""

    files: Mapping[str, Content]
    folder: str = "."

    def text(self, path: str) -> str | None:
        """Read a file, by its path from the flake's folder."""
        file = self.files.get((Path(self.folder) / path).as_posix())
        return file.read().decode(errors="replace") if file else None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A tree that is committed, and the URL by which Nix finds its flake."""

    tree: Tree
    url: str
    revision: str

    @property
    def nix_files(self) -> Folder:
        """Its files, for our own reader of Nix, which tells the flake's inputs."""
        return Folder("", self.tree.text)

    @cached_property
    def code(self) -> str:
        """The text of all its Nix files, and of the TOML that a devshell may be written in."""
        files = (file for path, file in self.tree.files.items() if path.endswith((".nix", ".toml")))
        return "\n".join(file.read().decode(errors="replace") for file in files)


def commit(trees: Sequence[Tree], repository: Path, limit: TimeLimit) -> list[Snapshot]:
    """Make a repository with a branch for each tree.

    The commits have one date and no parent, so that only their files tell them apart.
    """
    if not shutil.which("git"):
        raise UnverifiedError("the command `git` is not on PATH")
    settings = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    environment = environment_without_git() | settings
    repository.mkdir(parents=True)
    with subprocess.Popen(
        ["sh", "-c", "git init -q --template= && exec git -c core.compression=0 fast-import"],  # noqa: S607 - the user's own
        cwd=repository,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as git:
        if git.stdin:
            _write_commits(trees, git.stdin, limit)
        revisions = git.communicate()[0].decode().split()
    if git.returncode:
        raise UnverifiedError("git could not commit a copy of the files")
    return [
        Snapshot(tree, _url(repository, number, revision, tree.folder), revision)
        for number, (tree, revision) in enumerate(zip(trees, revisions, strict=True))
    ]


def _url(repository: Path, number: int, revision: str, folder: str) -> str:
    inner = "" if folder == "." else f"&dir={quote(os.fsencode(folder))}"
    return f"git+file://{quote(os.fsencode(repository))}?ref=tree-{number}&rev={revision}{inner}"


def _write_commits(trees: Sequence[Tree], stream: IO[bytes], limit: TimeLimit) -> None:
    """Write the commands of `git fast-import`. A file that several trees share is sent once."""
    # A *mark* is the number by which later commands refer to a file's content or to a commit.
    marks: dict[Content, int] = {}
    for file in (file for tree in trees for file in tree.files.values()):
        limit.seconds_left()  # raises once the time is up
        if file not in marks:
            marks[file] = len(marks) + 1
            # git records a link as a file that holds its target.
            blob = Content(os.fsencode(file.link)) if file.link else file
            size = len(blob.data) if isinstance(blob.data, bytes) else blob.data.stat().st_size
            stream.write(f"blob\nmark :{marks[file]}\ndata {size}\n".encode())
            stream.writelines(blob.chunks())
    # Each commit reuses the next free mark, and `get-mark` then prints its revision.
    header = f"mark :{len(marks) + 1}\ncommitter - <-> {int(time.time())} +0000\ndata 0\n"
    for number, tree in enumerate(trees):
        stream.write(f"commit refs/heads/tree-{number}\n{header}".encode())
        for path, file in tree.files.items():
            escaped = path.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
            mode = _LINK if file.link else _EXECUTABLE if (file.mode or 0) & S_IXUSR else _PLAIN
            stream.write(os.fsencode(f'M {mode} :{marks[file]} "{escaped}"\n'))
        stream.write(f"\nget-mark :{len(marks) + 1}\n".encode())

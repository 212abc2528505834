"""Commits versions of a project to a scratch repository, from which Nix reads them as flakes.

A flake may read `self.rev`, which only a commit has. The project's own repository is not touched.
"""

import os
import shutil
import subprocess
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import quote

from ..nix import TimeLimit, UnverifiedError, environment_without_git

# The modes by which git records a file.
_PLAIN, _EXECUTABLE, _LINK = "100644", "100755", "120000"


class SnapshotFile(NamedTuple):
    """A file as git records it. A link's content is its target."""

    content: Path | bytes
    mode: str = _PLAIN

    @classmethod
    def link(cls, target: str | Path) -> "SnapshotFile":
        return cls(os.fsencode(target), _LINK)

    @classmethod
    def on_disk(cls, path: Path) -> "SnapshotFile":
        if path.is_symlink():
            return cls.link(path.readlink())
        return cls(path, _EXECUTABLE if path.stat().st_mode & 0o100 else _PLAIN)


class Tree(NamedTuple):
    """Files by their path, and the folder among them that has the flake."""

    files: Mapping[str, SnapshotFile]
    folder: str = "."

    def text(self, path: str) -> str | None:
        """Read a file, by its path from the flake's folder."""
        file = self.files.get((Path(self.folder) / path).as_posix())
        return file and _text_of(file)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A tree that is committed, and the URL by which Nix finds its flake."""

    tree: Tree
    url: str
    revision: str

    @cached_property
    def code(self) -> str:
        """The text of all its Nix files, and of the TOML that a devshell may be written in."""
        files = self.tree.files.items()
        return "\n".join(_text_of(file) for path, file in files if path.endswith((".nix", ".toml")))


def _text_of(file: SnapshotFile) -> str:
    data = file.content if isinstance(file.content, bytes) else file.content.read_bytes()
    return data.decode(errors="replace")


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
    marks: dict[Path | bytes, int] = {}
    for content in (file.content for tree in trees for file in tree.files.values()):
        limit.seconds_left()  # raises once the time is up
        if content not in marks:
            marks[content] = len(marks) + 1
            size = len(content) if isinstance(content, bytes) else content.stat().st_size
            stream.write(f"blob\nmark :{marks[content]}\ndata {size}\n".encode())
            if isinstance(content, bytes):
                stream.write(content)
            else:
                with content.open("rb") as source:
                    shutil.copyfileobj(source, stream)
    # Each commit reuses the next free mark, and `get-mark` then prints its revision.
    header = f"mark :{len(marks) + 1}\ncommitter - <-> {int(time.time())} +0000\ndata 0\n"
    for number, tree in enumerate(trees):
        stream.write(f"commit refs/heads/tree-{number}\n{header}".encode())
        for path, file in tree.files.items():
            escaped = path.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
            stream.write(os.fsencode(f'M {file.mode} :{marks[file.content]} "{escaped}"\n'))
        stream.write(f"\nget-mark :{len(marks) + 1}\n".encode())

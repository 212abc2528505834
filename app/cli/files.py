"""Looks at files on disk: what a path holds, whether two are alike, and what lies in a folder.

A symbolic link is followed only where a function says so.
"""

import io
import os
from collections.abc import Callable, Iterator
from itertools import zip_longest
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple


class Content(NamedTuple):
    """What a path holds, or is to hold: a folder, a symbolic link, or else a file."""

    data: bytes | Path = (
        b""  # a file's bytes, or where they lie, since they may be too many to hold
    )
    mode: int | None = None  # None keeps the permissions that the path has, or that a new file gets
    link: str | None = None  # where a link leads, exactly as that is written
    is_folder: bool = False

    @classmethod
    def on_disk(cls, path: Path) -> "Content":
        if path.is_symlink():
            return cls(link=os.readlink(path))  # noqa: PTH115 - as written
        return (
            cls(b"", mode_of(path), is_folder=True) if path.is_dir() else cls(path, mode_of(path))
        )

    def open(self) -> BinaryIO:
        return io.BytesIO(self.data) if isinstance(self.data, bytes) else self.data.open("rb")

    def read(self, most: int = -1) -> bytes:
        """Read all the bytes, or `most` of them."""
        with self.open() as stream:
            return stream.read(most)

    def chunks(self) -> Iterator[bytes]:
        """Read the bytes one mebibyte at a time."""
        with self.open() as stream:
            yield from iter(lambda: stream.read(2**20), b"")

    def is_like(self, other: "Content") -> bool:
        """Whether both are links to one place, or files with the same bytes, whatever the modes."""
        if self.link and other.link:
            return Path(self.link) == Path(other.link)
        pairs = zip_longest(self.chunks(), other.chunks())
        return self.link == other.link and all(own == theirs for own, theirs in pairs)


def mode_of(path: Path) -> int:
    """Read the path's permissions, and a folder's sticky bit."""
    return path.stat().st_mode & (0o1777 if path.is_dir() else 0o777)


def are_alike(one: Path, other: Path) -> bool:
    """Whether both paths lead to files with the same bytes."""
    return one.is_file() and other.is_file() and Content(one).is_like(Content(other))


def folders_above(path: str) -> list[str]:
    """List the folders that a relative path lies in: `a/b` and `a` for `a/b/c`."""
    return [str(folder) for folder in PurePosixPath(path).parents[:-1]]


def is_file_or_link(path: Path) -> bool:
    """Whether git can record the path, which it cannot for a folder or a special file."""
    return path.is_symlink() or path.is_file()


def is_folder(path: Path) -> bool:
    """Whether the path is a folder itself, and not a link to one."""
    return path.is_dir() and not path.is_symlink()


def walk(root: Path, is_skipped: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield each file, link and folder below `root`. A skipped folder is not looked into."""
    waiting = [root] if root.exists() else []
    while waiting:
        for path in sorted(waiting.pop().iterdir()):
            if not is_skipped(path):
                yield path
                waiting += [path] if is_folder(path) else []

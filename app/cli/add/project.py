"""Reads the project that `add` edits, and tells where a file can be written in it.

A project may be huge, so only the paths that are asked for are looked at. All paths are from the
project's root, and its own symbolic links are followed.
"""

import os
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from resolvers import Limits

from ..decoding import decoded_whole
from ..failures import RefusedError, UsageError, shown
from ..files import Content, folders_above
from .git import repository_of

# A lock, a `.gitignore` or a `devenv.yaml` may be as large as a request.
LARGEST_OTHER_FILE = 10 * 2**20


class Project:
    """The project's files. It remembers what it has read, to tell if that changes meanwhile.

    `root` may not exist yet, and `nearest` is then the closest folder above it that does. `file`,
    `follow` and `obstacle` are the cached forms of `_file`, `_follow` and `_obstacle`.
    """

    def __init__(self, folder: str, limits: Limits) -> None:
        self.root, self.limits = Path(os.path.realpath(folder)), limits
        self.nearest = next(
            outer for outer in (self.root, *self.root.parents) if os.path.lexists(outer)
        )
        if not self.nearest.is_dir():
            raise UsageError(f"{shown(folder)} is not a folder.")
        self.repository = repository_of(self.nearest)
        self._seen: dict[Path, bytes] = {}
        self._names_in = cache(_names_in)
        self.file, self.follow = cache(self._file), cache(self._follow)
        self.obstacle = cache(self._obstacle)

    def _file(self, path: str) -> Path:
        """Find where the path leads, through the project's own links."""
        return Path(os.path.realpath(self.root / path))

    def _follow(self, path: str) -> str:
        """Return the path of the file that a link in the project leads to, or else the path."""
        file = self.file(path)
        return file.relative_to(self.root).as_posix() if file.is_relative_to(self.root) else path

    def in_git(self, path: str) -> str:
        """Return the path as `repository` names it, which is from `nearest`."""
        return (self.root / self.follow(path)).relative_to(self.nearest).as_posix()

    def is_tracked(self, path: str) -> bool:
        return self.repository is not None and self.in_git(path) in self.repository.tracked

    def is_outside_the_checkout(self, path: str) -> bool:
        """Whether the project has the file, though a sparse checkout leaves it out."""
        entry = self.repository.tracked.get(self.in_git(path)) if self.repository else None
        return entry is not None and not entry.is_checked_out and not self.file(path).exists()

    def has(self, path: str) -> bool:
        """Whether the project has something at the path, on disk or only in git's index."""
        return self.file(path).exists() or self.is_outside_the_checkout(path)

    def _obstacle(self, path: str) -> str | None:
        """Say why no file can be written at this path, or return None if one can.

        The words complete a sentence that begins with the path, such as "lies in a submodule".
        """
        file = self.file(path)
        inside = self.follow(path)
        if not file.is_relative_to(self.root) or ".git" in inside.lower().split("/"):
            return "leads out of the project's own files, by a link"
        # `folders` lie around the file that the path leads to. `written` has the path and its
        # folders as they are written, any of which may be a broken link.
        folders = [self.root / folder for folder in folders_above(inside)]
        written = [self.root / part for part in (path, *folders_above(path))]
        has_a_broken_link = any(part.is_symlink() and not part.exists() for part in written)
        if has_a_broken_link or (file.exists() and not file.is_file()):
            return "is not a file in the project"
        if any(outer.exists() and not outer.is_dir() for outer in folders):
            return "lies in a folder that is a file in the project"
        if any(self._is_another_repository(outer) for outer in folders):
            return "lies in a submodule"
        if not file.exists() and (twin := self._names_in(file.parent).get(folded(file.name))):
            return f"differs only in case from the project's {shown(twin)}"
        return None

    def content(self, path: str) -> bytes | None:
        """Read a file, or return None if there is none. Refuse one that is too large."""
        file = self.file(path)
        if self.obstacle(path) or not self.has(path):
            return None
        if self.repository and not file.exists():
            return self.repository.content(self.in_git(path))
        if file not in self._seen:
            self.check_size(file, path)
            self._seen[file] = file.read_bytes()
        return self._seen[file]

    def text(self, path: str) -> str | None:
        """Read a Nix file, or return None if the path is free.

        The text is empty if the file is too large, or if something that is no file is in the way.
        """
        if self.obstacle(path) or self.is_too_large(self.file(path), path):
            return ""
        content = self.content(path)
        return None if content is None else decoded_whole(content, path)

    def nix_files_under(self, folder: str) -> Iterator[str]:
        for file in self.file(folder).rglob("*.nix"):
            if file.is_relative_to(self.root):
                yield file.relative_to(self.root).as_posix()

    def check_unchanged(self, file: Path) -> None:
        """Refuse to replace a file that is no longer as it was read."""
        seen = self._seen.get(file)
        is_same = seen is not None and file.is_file() and Content(file).is_like(Content(seen))
        if not is_same and (seen is not None or os.path.lexists(file)):
            path = shown(file.relative_to(self.root))
            raise RefusedError(f"{path} has changed meanwhile, so nothing was written. Try again.")

    def is_too_large(self, file: Path, path: str) -> bool:
        """Whether either side's file is too large to merge. `path` is its name in the project."""
        most = self.limits.nix_bytes if path.endswith(".nix") else LARGEST_OTHER_FILE
        return file.is_file() and file.stat().st_size > most

    def check_size(self, file: Path, path: str) -> None:
        """Refuse a file that is too large to merge."""
        if self.is_too_large(file, path):
            remedy = "Raise --max-nix-bytes, or leave" if path.endswith(".nix") else "Leave"
            raise RefusedError(
                f"{shown(path)} has {file.stat().st_size} bytes, which is too large to merge. "
                f"{remedy} it out with --exclude."
            )

    def _is_another_repository(self, folder: Path) -> bool:
        if self.repository is None:
            return False
        entry = self.repository.tracked.get(folder.relative_to(self.nearest).as_posix())
        return (folder / ".git").exists() or (entry is not None and entry.is_submodule)


def folded(path: str) -> str:
    """Return a path as macOS compares it, whatever its case or Unicode form."""
    return unicodedata.normalize("NFD", path).casefold()


def _names_in(folder: Path) -> dict[str, str]:
    """Map the `folded` form of each name in a folder to the name itself."""
    return {folded(file.name): file.name for file in folder.iterdir()} if folder.is_dir() else {}

"""The project that templates are added to. Only the paths that are asked for are looked at."""

import os
from pathlib import Path

from ..decoding import decoded
from ..failures import UsageError, shown


class Project:
    def __init__(self, folder: str) -> None:
        self.root = Path(folder).resolve()
        if not self.root.is_dir():
            raise UsageError(f"{shown(folder)} is not a folder. Make it first.")

    def file(self, path: str) -> Path:
        """Where the path leads, through the project's own links."""
        return Path(os.path.realpath(self.root / path))

    def obstacle(self, path: str) -> str | None:
        """Say why no file can be written at this path, if none can."""
        file = self.file(path)
        inside = file.relative_to(self.root).parts if file.is_relative_to(self.root) else None
        if inside is None or ".git" in map(str.lower, inside):
            return "leads out of the project's own files, by a link"
        if (file.exists() and not file.is_file()) or any(
            each.is_symlink() and not each.exists()
            for each in (self.root / path, *(self.root / path).parents)
        ):
            return "is not a file in the project"
        if any(each.exists() and not each.is_dir() for each in file.parents):
            return "lies in a folder that is a file in the project"
        return None

    def content(self, path: str) -> bytes | None:
        file = self.file(path)
        return None if self.obstacle(path) or not file.exists() else file.read_bytes()

    def text(self, path: str) -> str | None:
        """The text of a Nix file. A name that something else has taken gives an empty text."""
        if self.obstacle(path):
            return ""
        content = self.content(path)
        return None if content is None else decoded(content, Path(path))

"""The Nix files of the project or of one template, and how they refer to each other."""

import posixpath
from collections.abc import Mapping

from resolvers.project.kinds import Version, has_only_flake_entries
from resolvers.project.references import Reference, references_in, with_new_paths
from resolvers.request.errors import LimitError, NixSyntaxError
from resolvers.request.layers import Layer
from resolvers.request.limits import Budget, Limits
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Source


class Folder:
    """The text of some Nix files by path, and the new names that some of them get."""

    def __init__(self, name: str, files: Mapping[str, str], limits: Limits) -> None:
        self.name, self.files, self._limits = name, dict(files), limits
        self.renamed: dict[str, str] = {}
        self._left_out: set[str] = set()
        self._sources: dict[str, Source | None] = {}

    def leave_out(self, path: str) -> None:
        self._left_out.add(path)

    def left_out(self, path: str) -> bool:
        return path in self._left_out

    def source(self, path: str) -> Source | None:
        """Read a file. One that is missing, too large or not valid Nix gives None."""
        if path in self.files and path not in self._sources:
            self._sources[path] = read_if_valid(path, self.files[path], self._limits)
        return self._sources.get(path)

    def references(self, path: str) -> list[Reference]:
        source = self.source(path)
        return references_in(source) if source else []

    def version(self, path: str) -> Version | None:
        """The file, with every reference to it. None if it cannot be read."""
        name = posixpath.basename(path)
        suspects = (x for x, text in self.files.items() if name in text or name == "default.nix")
        found = [x for each in suspects for x in self.references(each) if x.target == path]
        source = self.source(path)
        return Version(source, found) if source else None

    def text(self, path: str) -> str | None:
        """What the folder has at this path once its files are renamed."""
        return None if path in self.renamed or path not in self.files else self.rewritten(path)

    def rewritten(self, path: str) -> str:
        """The file's text, with its references following the files that are renamed."""
        source = self.source(path) if self.renamed else None
        return with_new_paths(source, self.renamed) if source else self.files[path]

    def is_copied_as(self, text: str, path: str) -> bool:
        """Whether the text is this file's, apart from the names of the files that it refers to."""
        copy = read_if_valid(path, text, self._limits)
        targets = zip(self.references(path), references_in(copy) if copy else (), strict=False)
        source = self.source(path)
        moved = {old.target: new.target for old, new in targets if old.target != new.target}
        return text == (with_new_paths(source, moved) if source else self.files[path])


def read_if_valid(path: str, text: str, limits: Limits) -> Source | None:
    """Parse a file. One that is too large or not valid Nix gives None."""
    if len(text) > limits.nix_bytes:
        return None
    try:
        return read(Source(path, Layer("", 0, text), 0), Budget(limits))
    except (NixSyntaxError, LimitError, RecursionError):
        return None


def is_partial_flake(text: str, limits: Limits) -> bool:
    """Whether a lone file has only what a flake has at its top, such as `inputs`."""
    source = read_if_valid("", text, limits)
    return source is not None and has_only_flake_entries(source)

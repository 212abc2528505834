"""The result of planning an `add`: the files to write, and what to tell the user about them."""

import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from resolvers.project.choices import Loss

from ..output import chunks_of


@dataclass(frozen=True)
class Change:
    """A file or link to write. A file gets `data`,
    or else is a copy of the template's `original`.
    """

    data: bytes | None = None
    original: Path | None = None  # None where the project has the file, whose mode then stays
    link: str | None = None
    is_folder = False

    @property
    def mode(self) -> int | None:
        """The permissions of a copy of an executable file.
        None gives any other file the usual ones.

        The template's own are not copied, since one from the Nix store is read-only.
        """
        is_a_copy = not self.link and self.original and self.original.exists()
        if not (is_a_copy and self.original and self.original.stat().st_mode & stat.S_IXUSR):
            return None
        os.umask(mask := os.umask(0))
        return 0o777 & ~mask

    def chunks(self) -> Iterator[bytes]:
        if self.data is not None:
            yield self.data
        elif self.original:
            yield from chunks_of(self.original)


@dataclass
class Changes:
    """What adding the templates does. Paths are from the project's root."""

    files: dict[str, Change] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)  # the old path of each new one
    left_alone: list[str] = field(default_factory=list)  # where the project's file differs
    stayed_behind: list[str] = field(default_factory=list)  # outputs and files that are no tools
    needed: set[str] = field(default_factory=set)  # the files that the templates' Nix reads
    has_flake: bool = True
    losses: list[Loss] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[tuple[str, str]] = field(default_factory=list)  # each with its path

    @property
    def added(self) -> list[str]:
        """The paths that the project gains."""
        return sorted(path for path, change in self.files.items() if change.original)

    @property
    def merged(self) -> list[str]:
        """The paths that the project has, and whose content changes."""
        return sorted(path for path, change in self.files.items() if not change.original)

"""What adding templates does to a project."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from resolvers.project.choices import Loss

from ..output import chunks_of


@dataclass(frozen=True)
class Change:
    """A file or link to write: with `data`, or else as a copy of the template's `original`."""

    data: bytes | None = None
    original: Path | None = None  # None where the project has the file, whose mode then stays
    link: str | None = None
    is_folder = False

    @property
    def mode(self) -> int | None:
        """As for any new file, so that a template from the Nix store is not read-only."""
        if self.link or not (
            self.original and self.original.exists() and self.original.stat().st_mode & 0o100
        ):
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
        return sorted(path for path, each in self.files.items() if each.original)

    @property
    def merged(self) -> list[str]:
        return sorted(path for path, each in self.files.items() if not each.original)

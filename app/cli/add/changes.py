"""The result of planning an `add`: the files to write, and what to tell the user about them."""

import os
import stat
from dataclasses import dataclass, field
from pathlib import Path

from resolvers.project.choices import Report

from ..files import Content


@dataclass
class Changes:
    """What adding the templates does. Paths are from the project's root."""

    files: dict[str, Content] = field(default_factory=dict)  # each file or link to write
    added: list[str] = field(default_factory=list)  # those of them that the project gains
    merged: list[str] = field(default_factory=list)  # and those that it has already
    renamed: dict[str, str] = field(default_factory=dict)  # the old path of each new one
    left_alone: list[str] = field(default_factory=list)  # where the project's file differs
    needed: set[str] = field(default_factory=set)  # the files that the templates' Nix reads
    has_flake: bool = True
    report: Report = field(default_factory=Report)  # losses, warnings, notes, what stayed behind


def mode_of_a_copy(original: Path) -> int | None:
    """Choose the permissions for a copy of a template's file. None gives it the usual ones.

    Only whether it is executable is copied, since a file from the Nix store is read-only.
    """
    if not original.stat().st_mode & stat.S_IXUSR:
        return None
    os.umask(mask := os.umask(0))
    return 0o777 & ~mask

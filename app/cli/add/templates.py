"""Finds the files of a template: in a folder, in one `.nix` file, or behind a flake reference."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from resolvers import Limits, merger_name
from resolvers.project.folders import is_partial_flake
from resolvers.request.dispatch import FALLBACK

from .. import terminal
from ..decoding import decoded
from ..failures import UsageError, shown
from .nix import fetch_template

_NEVER_TAKEN = (".git", ".direnv")


@dataclass(eq=False)
class Template:
    """A template's files and links, by their path in the project."""

    name: str
    files: dict[str, Path] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)  # paths that are not taken, and why


def open_template(argument: str, scratch: Path, project: Path, limits: Limits) -> Template:
    """Read a template. One that has to be fetched goes into the folder `scratch`."""
    given = Path(argument)
    if given.is_dir():
        return _from_folder(Path(os.path.abspath(given)).name, given.resolve(), project)  # noqa: PTH100
    if given.is_file():
        return _from_file(given, limits)
    if argument.startswith("-") or not ("#" in argument or ":" in argument):
        raise UsageError(
            f"{shown(argument)} is no folder and no file. "
            "A flake reference looks like templates#go or github:OWNER/REPO#go."
        )
    with terminal.waiting(f"Fetching {shown(argument)}"):
        fetch_template(argument, scratch)
    flake, _, attribute = argument.partition("#")
    name = attribute or flake.partition("?")[0].rstrip("/").rpartition("/")[2].rpartition(":")[2]
    return _from_folder(name.removeprefix("templates."), scratch, project)


def _from_file(file: Path, limits: Limits) -> Template:
    if file.suffix != ".nix":
        raise UsageError(f"{shown(file)} is a file, but not a `.nix` file. Pass its folder.")
    path = file.name
    if is_partial_flake(decoded(file.read_bytes(), file), limits):
        path = "flake.nix"
    elif path != "flake.nix" and merger_name(f"nix/{path}") != FALLBACK:
        path = f"nix/{path}"
    folders = [each.name for each in file.resolve().parents if each.name != "nix"]
    is_usual_name = Path(path).name == file.name and folders
    return Template(folders[0] if is_usual_name else file.stem, {path: file.resolve()})


def _from_folder(name: str, root: Path, project: Path) -> Template:
    template = Template(name or "template")
    if not root.exists():  # `nix flake new` makes no folder for a template that has no files
        return template
    for file in _walk(root, project):
        path = file.relative_to(root).as_posix()
        if file.is_symlink() and not _stays_inside(file, root):
            template.refused[path] = "is a link that leads out of the project"
        elif file.is_symlink() or file.is_file():
            template.files[path] = file
        else:
            template.refused[path] = "is neither a file nor a link"
    return template


def _walk(root: Path, project: Path) -> Iterator[Path]:
    waiting = [root]
    while waiting:
        for file in sorted(waiting.pop().iterdir()):
            if file.name.lower() in _NEVER_TAKEN or file == project:
                continue
            if file.is_dir() and not file.is_symlink():
                waiting.append(file)
            else:
                yield file


def _stays_inside(link: Path, root: Path) -> bool:
    """Whether the link leads to the same place in any folder that it is copied to."""
    written = link.readlink()
    target = Path(os.path.normpath(link.parent.relative_to(root) / written))
    if written.is_absolute() or ".." in target.parts or ".git" in map(str.lower, written.parts):
        return False
    return Path(os.path.realpath(link)).is_relative_to(root)

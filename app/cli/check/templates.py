"""Opens a template for `check`: finds the files that it gives to a project, and its settings.

A plain folder gives all of its own files. A CyanPrint template has a `cyan.yaml`, and keeps the
files in a folder below it, such as `template/`, which its script names.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..config import Config
from ..failures import UsageError, shown
from ..layers import LayerFile, from_folders

MANIFEST = "cyan.yaml"
_SCRIPTS = (".ts", ".js", ".mjs", ".py", ".cs")
_QUOTED_FOLDER = re.compile(r"""["'`](?:\./)?(\w[\w./-]*)["'`]""")


class CheckedTemplate:
    """A `folder` that the author has named. `root` holds the `files` that a project gets from it.

    `manifest` is what its own `cyan.yaml` says. `config` has the settings that hold for it: those
    `given` by `--config`, or else its own. `files` has a `Contest` for each path, with this
    template's file as the only version, and the merger that those settings choose.
    """

    def __init__(self, name: str, folder: Path, given: Config | None) -> None:
        if not folder.is_dir():
            raise UsageError(f"{shown(folder)} is not a folder. Each template is one.")
        has_manifest = (folder / MANIFEST).is_file()
        self.name, self.folder = name, folder
        self.root = _root_of(folder) if has_manifest else folder
        self.manifest = Config(folder / MANIFEST) if has_manifest else None
        self.config = given or self.manifest or Config(None)
        found = from_folders([self.root], None, self.config) if self.root else []
        self.files = {contest.path: contest for contest in found}

    def file(self, path: str) -> LayerFile:
        """Return the template's own file, link or folder at this path."""
        return self.files[path].versions[0]


def _root_of(folder: Path) -> Path | None:
    """Choose the folder with Nix files: among those that the script names, or else among all.

    The script is not run, since it asks questions. The result is None for a template that only
    groups others, and has no files.
    """
    named = {folder / name for name in _quoted_in_scripts(folder) if os.path.isdir(folder / name)}  # noqa: PTH112 - no error for a long name
    below = {path for path in folder.iterdir() if path.is_dir() and not _is_ignored(path.name)}
    # A `nix` folder beside the manifest belongs to the template's own flake.
    candidates = (named or below) - {folder / "nix"}
    with_nix = sorted(path for path in candidates if _has_nix(path))
    if len(with_nix) == 1:
        return with_nix[0]
    if with_nix or (not named and _has_nix(folder)):
        names = ", ".join(shown(path.relative_to(folder)) for path in with_nix)
        choices = f"there is Nix in {names}" if with_nix else "none below it has Nix"
        raise UsageError(
            f"It is unclear which folder of the template {shown(folder)} holds its files: "
            f"{choices}. Pass the folders of files instead, "
            f"with --config {shown(folder / MANIFEST)}."
        )
    return min(named, default=None)


def _quoted_in_scripts(folder: Path) -> Iterator[str]:
    """Yield each string that may be a folder. CyanPrint 3 keeps its scripts in `cyan/`."""
    for file in (*folder.iterdir(), *_files_under(folder / "cyan")):
        if file.suffix in _SCRIPTS and file.is_file():
            yield from _QUOTED_FOLDER.findall(file.read_text(encoding="utf-8", errors="replace"))


def _has_nix(folder: Path) -> bool:
    return any(file.suffix == ".nix" for file in _files_under(folder))


def _files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not _is_ignored(name)]
        yield from (Path(parent, name) for name in files)


def _is_ignored(name: str) -> bool:
    return name.startswith(".") or name == "node_modules"

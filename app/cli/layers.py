"""Finds what the command's arguments give each path of the project."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from app.cli.config import ConfigFor
from app.cli.failures import UsageError, shown
from resolvers import merger_name
from resolvers.patterns import file_segments

FALLBACK = "last"


@dataclass(frozen=True)
class Version:
    """One layer's file, link or folder. `root` is the layer's own folder, if it is one."""

    template: str
    layer: int
    file: Path
    root: Path | None = None

    @property
    def is_folder(self) -> bool:
        return _is_folder(self.file)


Project = dict[str, list[Version]]


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def are_folders(layers: list[Path]) -> bool:
    for layer in layers:
        layer.stat()
    kinds = {layer.is_dir() for layer in layers}
    if len(kinds) > 1:
        raise UsageError("The layers must be all files or all folders.")
    return kinds.pop()


def from_files(files: list[Path], path: str | None, config_for: ConfigFor) -> Project:
    path = path or _path_of(files, config_for)
    return {path: [Version(_template(file, path), n, file) for n, file in enumerate(files)]}


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its own name


def _path_of(files: list[Path], config_for: ConfigFor) -> str:
    """The shortest end of a file's own path that has a merger."""
    by_merger: dict[str, str] = {}
    for file in files:
        parts = _absolute(file).parts[1:]
        for path in ("/".join(parts[start:]) for start in reversed(range(len(parts)))):
            if (merger := merger_name(path, config_for(path))) != FALLBACK:
                by_merger[merger] = path
                break
    if len(by_merger) > 1:
        names = " and ".join(map(shown, by_merger.values()))
        raise UsageError(f"The files are of different kinds, {names}. Choose one with --path.")
    return next(iter(by_merger.values()), files[-1].name)


def _template(file: Path, path: str) -> str:
    """`base` for both `base/nix/env.nix` and `base.nix`."""
    parts, tail = _absolute(file).parts, file_segments(path)
    return parts[-len(tail) - 1] if tail and parts[-len(tail) :] == tail else file.stem


def from_folders(folders: list[Path], out: Path | None) -> Project:
    project: Project = {}
    skipped = out.resolve() if out else None
    for number, folder in enumerate(folders):
        template = _absolute(folder).name
        for file in _walk(folder, skipped):
            path = file.relative_to(folder).as_posix()
            project.setdefault(path, []).append(Version(template, number, file, folder))
    return dict(sorted(project.items()))


def _walk(folder: Path, skipped: Path | None) -> Iterator[Path]:
    waiting = [folder]
    while waiting:
        for file in waiting.pop().iterdir():
            is_folder = _is_folder(file)
            if file.name == ".git" or (is_folder and file.resolve() == skipped):
                continue
            yield file
            if is_folder:
                waiting.append(file)

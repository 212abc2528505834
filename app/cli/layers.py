"""Turns the layers named on the command line into the versions of each path that has to be merged.

`merge base go` names two folders, so `base/nix/env.nix` and `go/nix/env.nix` are two versions of
the path `nix/env.nix`. `merge a/env.nix b/env.nix` names two files, and their path has to be
guessed, since it chooses the merger. Either way, each layer gets a short name for messages.

The *house folder* is `nix/`, where files such as `env.nix` and `fmt.nix` have a merger of their
own.

A *merger* merges one kind of file, and `config.merger_for(path)` names the one for a path, or gives
None. `config.merger` is the one that the flag `--merger` asks for.
"""

import filecmp
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from resolvers.common.patterns import file_segments

from . import streams
from .config import Config
from .failures import UsageError, shown
from .walking import is_folder, walk

_HOUSE_FOLDER = "nix"


@dataclass(frozen=True)
class LayerFile:
    """One layer's version of a path: a file, a link or a folder.

    `root` is the layer's own folder, and None if the layer is a single file.
    """

    template: str
    layer: int
    file: Path
    root: Path | None = None
    piped: bytes | None = None  # what a pipe gave, since it can be read only once

    @property
    def is_folder(self) -> bool:
        return self.piped is None and is_folder(self.file)

    @property
    def link(self) -> Path | None:
        return self.file.readlink() if self.root and self.file.is_symlink() else None

    def content(self) -> bytes:
        return self.file.read_bytes() if self.piped is None else self.piped

    def equals(self, other: "LayerFile") -> bool:
        if self.link or other.link:
            return self.link == other.link
        if self.root:
            return filecmp.cmp(self.file, other.file, shallow=False)
        return self.content() == other.content()


@dataclass(frozen=True)
class Contest:
    """All the layers' versions of one path, lowest first, and the merger for them, if there is one.

    Settings are looked up under `known_as`. That is `nix/env.nix` for the path `env.nix`, where the
    layers are themselves folders named `nix`.
    """

    path: str
    versions: list[LayerFile]
    known_as: str
    merger: str | None


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its own name


def are_folders(layers: list[str]) -> bool:
    """Whether the layers are folders, and not files. Refuse a mix, and a layer that is missing."""
    if layers.count(streams.STANDARD) > 1:
        raise UsageError("Only one layer can be standard input.")
    for layer in layers:
        if layer != streams.STANDARD:
            Path(layer).stat()  # raises if it is missing
    kinds = {layer != streams.STANDARD and Path(layer).is_dir() for layer in layers}
    if len(kinds) > 1:
        raise UsageError("The layers must be all files or all folders.")
    return kinds.pop()


def from_files(layers: list[str], path: str | None, out: Path | None, config: Config) -> Contest:
    """Take these files as versions of one path: `path`, or else one guessed from their names.

    `path` is the flag `--path`. `out` is the output file, whose name is a further hint.
    """
    piped = list(map(_piped, layers))
    named = [Path(layer) for layer, data in zip(layers, piped, strict=True) if data is None]
    if path:
        # `--path env.nix` is taken for `nix/env.nix`, if only that has a merger.
        is_bare = len(file_segments(path)) == 1 and not config.merger_for(path)
        path = (_in_house_folder(path, config) if is_bare else None) or path
    else:
        path = _path_of(named, config) or _path_of([out] if out else [], config)
        # Pipes with equal content need no merger.
        if not (path or named or config.merger or len(set(piped)) == 1):
            raise UsageError("A pipe has no name to choose a merger by. Give --merger or --path.")
        path = path or (named[-1].name if named else streams.STANDARD)
    names = _told_apart(
        [
            _layer_path(Path(layer), path) if piped[at] is None else (f"pipe{at + 1}",)
            for at, layer in enumerate(layers)
        ]
    )
    versions = [
        LayerFile(names[at], at, Path(layer), None, piped[at]) for at, layer in enumerate(layers)
    ]
    return Contest(path, versions, path, config.merger or config.merger_for(path))


def _piped(layer: str) -> bytes | None:
    """Read a layer that is standard input or a pipe. None for an ordinary file."""
    if layer == streams.STANDARD:
        return streams.read_input()
    # A shell's `<(command)` gives a name such as `/dev/fd/63`, which can be read only once.
    is_named = Path(layer).is_file() and not layer.startswith(("/dev/fd/", "/dev/stdin"))
    return None if is_named else Path(layer).read_bytes()


def _in_house_folder(name: str, config: Config) -> str | None:
    """Return `nix/env.nix` for `env.nix`, or None if that path has no merger either."""
    path = f"{_HOUSE_FOLDER}/{name}"
    return path if config.merger_for(path) else None


def _path_of(files: list[Path], config: Config) -> str | None:
    """Guess the files' path in a project: the shortest end of their own paths that has a merger.

    Failing that, try their names in the house folder. Refuse files that would get different
    mergers.
    """
    # For `/a/nix/env.nix`, these are `env.nix`, `nix/env.nix` and `a/nix/env.nix`.
    ends = [
        ["/".join(parts[start:]) for start in reversed(range(len(parts)))]
        for parts in (_absolute(file).parts[1:] for file in files)
    ]
    paths = list(filter(None, (next(filter(config.merger_for, tails), None) for tails in ends)))
    paths = paths or list(filter(None, (_in_house_folder(file.name, config) for file in files)))
    by_merger = {config.merger_for(path): path for path in paths}
    if len(by_merger) > 1 and not config.merger:
        names = " and ".join(map(shown, by_merger.values()))
        raise UsageError(f"The files are of different kinds, {names}. Choose one with --merger.")
    return paths[-1] if paths else None


def _layer_path(file: Path, path: str) -> tuple[str, ...]:
    """Find the parts of the path by whose end a file's layer is named.

    `path` is the file's path in a project, and is cut off. So both `base/nix/env.nix` and
    `base.nix` give parts that end in `base`.
    """
    parts, tail = list(_absolute(file).parts[1:]), file_segments(path)
    if not tail or parts[-1] != tail[-1]:
        return (*parts[:-1], file.stem)
    for segment in reversed(tail):
        if parts[1:] and parts[-1] == segment:
            parts.pop()
    return tuple(parts)


def _told_apart(paths: Sequence[tuple[str, ...]]) -> list[str]:
    """Name each path by as much of its end as tells it from the others.

    `a/go`, `b/go` and `c/node` are named `a/go`, `b/go` and `node`.
    """

    def name(path: tuple[str, ...]) -> str:
        others = [other for other in paths if other != path]
        lengths = (
            n for n in range(1, len(path)) if all(other[-n:] != path[-n:] for other in others)
        )
        return "/".join(path[-next(lengths, len(path)) :])

    return list(map(name, paths))


def names_of_folders(folders: Sequence[Path]) -> list[str]:
    """Name each layer after its folder, or after the one above where several are called `nix`."""
    paths = [_absolute(folder).parts[1:] for folder in folders]
    if sum(path[-1:] == (_HOUSE_FOLDER,) for path in paths) > 1:
        paths = [path[:-1] if path[-1:] == (_HOUSE_FOLDER,) else path for path in paths]
    return _told_apart(paths)


def from_folders(folders: list[Path], out: Path | None, config: Config) -> list[Contest]:
    """List every path that any of the folders has, with its versions. `out` is not looked into."""
    project: dict[str, list[LayerFile]] = {}
    output = out.resolve() if out else None

    def is_skipped(file: Path) -> bool:
        return file.name == ".git" or (is_folder(file) and file.resolve() == output)

    is_house_folder = [_absolute(folder).name == _HOUSE_FOLDER for folder in folders]
    for number, (folder, template) in enumerate(
        zip(folders, names_of_folders(folders), strict=True)
    ):
        for file in walk(folder, is_skipped):
            path = file.relative_to(folder).as_posix()
            project.setdefault(path, []).append(LayerFile(template, number, file, folder))
    contests = []
    for path, versions in sorted(project.items()):
        known_as, merger = path, config.merger_for(path)
        if not merger and any(is_house_folder) and (inside := _in_house_folder(path, config)):
            known_as, merger = inside, config.merger_for(inside)
        merger = merger or (config.merger if path.endswith(".nix") else None)
        contests.append(Contest(path, versions, known_as, merger))
    return contests

"""Turns the layers named on the command line into the versions of each path that has to be merged.

`merge base go` names two folders, so `base/nix/env.nix` and `go/nix/env.nix` are two versions of
the path `nix/env.nix`. `merge a/env.nix b/env.nix` names two files, and their path has to be
guessed, since it chooses the merger. Either way, each layer gets a short name for messages.

The *house folder* is `nix/`, where files such as `env.nix` and `fmt.nix` have a merger of their
own.

A *merger* merges one kind of file, and `config.merger_for(path)` names the one for a path, or gives
None. `config.merger` is the one that the flag `--merger` asks for.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from stat import S_ISDIR
from typing import NamedTuple

from resolvers.common.patterns import file_segments

from . import streams
from .config import Config
from .failures import RefusedError, UsageError, shown
from .files import Content, is_folder, walk

_HOUSE_FOLDER = "nix"


class LayerFile(NamedTuple):
    """One layer's version of a path: the `content` that was found at `file`.

    `root` is the layer's own folder. It is None if the layer is a single file, which has then been
    read already.
    """

    template: str
    layer: int
    file: Path
    content: Content
    root: Path | None = None

    def followed(self) -> Content:
        """Return the content to merge. For a link, that must be a file in the layer's folder."""
        if not (self.root and self.content.link):
            return self.content
        target = Path(os.path.realpath(self.file))
        if not (target.is_relative_to(self.root.resolve()) and target.is_file()):
            raise RefusedError(
                f"{shown(self.file)} has to be merged, but is a link to no file of its layer."
            )
        return Content.on_disk(target)


class Contest(NamedTuple):
    """All the layers' versions of one path, lowest first, and the merger for them, if there is one.

    Settings are looked up under `known_as`. That is `nix/env.nix` for the path `env.nix`, where the
    layers are themselves folders named `nix`.
    """

    path: str
    versions: list[LayerFile]
    known_as: str
    merger: str | None

    @property
    def is_in_folders(self) -> bool:
        """Whether the layers were given as folders, and not as single files."""
        return self.versions[0].root is not None


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its own name


def are_folders(layers: list[str]) -> bool:
    """Whether the layers are folders, and not files. Refuse a mix, and a layer that is missing."""
    if layers.count(streams.STANDARD) > 1:
        raise UsageError("Only one layer can be standard input.")
    # `stat` raises if the layer is missing.
    kinds = {layer != streams.STANDARD and S_ISDIR(Path(layer).stat().st_mode) for layer in layers}
    if len(kinds) > 1:
        raise UsageError("The layers must be all files or all folders.")
    return kinds.pop()


def from_files(layers: list[str], path: str | None, out: Path | None, config: Config) -> Contest:
    """Take these files as versions of one path: `path`, or else one guessed from their names.

    `path` is the flag `--path`. `out` is the output file, whose name is a further hint.
    """
    contents = [
        Content(streams.read_input() if layer == streams.STANDARD else Path(layer).read_bytes())
        for layer in layers
    ]
    named = [Path(layer) for layer in layers if not is_a_pipe(layer)]
    if path:
        path = _with_a_merger(path, config) if len(file_segments(path)) == 1 else path
    else:
        path = _path_of(named, config) or _path_of([out] if out else [], config)
        # Pipes with equal content need no merger.
        if not (path or named or config.merger or len(set(contents)) == 1):
            raise UsageError("A pipe has no name to choose a merger by. Give --merger or --path.")
        path = path or (named[-1].name if named else streams.STANDARD)
    places = [
        (f"pipe{at + 1}",) if is_a_pipe(layer) else _layer_path(Path(layer), path)
        for at, layer in enumerate(layers)
    ]
    versions = [
        LayerFile(name, at, Path(layers[at]), contents[at])
        for at, name in enumerate(_told_apart(places))
    ]
    return Contest(path, versions, path, config.merger or config.merger_for(path))


def is_a_pipe(layer: str) -> bool:
    """Whether a layer is standard input or a pipe, whose name says nothing about it."""
    # A shell's `<(command)` gives a name such as `/dev/fd/63`.
    is_a_stream = layer == streams.STANDARD or layer.startswith(("/dev/fd/", "/dev/stdin"))
    return is_a_stream or not (Path(layer).is_file() or Path(layer).is_dir())


def _with_a_merger(path: str, config: Config) -> str:
    """Return `nix/env.nix` for `env.nix`, if only the first has a merger, and else the path."""
    return next(filter(config.merger_for, (path, f"{_HOUSE_FOLDER}/{path}")), path)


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
    in_house_folder = (f"{_HOUSE_FOLDER}/{file.name}" for file in files)
    paths = paths or list(filter(config.merger_for, in_house_folder))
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

    has_house_folder = any(_absolute(folder).name == _HOUSE_FOLDER for folder in folders)
    names = names_of_folders(folders)
    for number, folder in enumerate(folders):
        for file in walk(folder, is_skipped):
            version = LayerFile(names[number], number, file, Content.on_disk(file), folder)
            project.setdefault(file.relative_to(folder).as_posix(), []).append(version)
    contests = []
    for path, versions in sorted(project.items()):
        known_as = _with_a_merger(path, config) if has_house_folder else path
        merger = config.merger_for(known_as) or (config.merger if path.endswith(".nix") else None)
        contests.append(Contest(path, versions, known_as, merger))
    return contests

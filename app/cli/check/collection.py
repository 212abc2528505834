"""Reads the templates that `check` is given, and lists the combinations of them to try.

Each file that matters is read once. Templates are known by their number in the order given. The
*base* (`--base`) is a template that lies under every combination. The *house* paths are those that
have a merger by their name alone, such as `flake.nix` and `nix/env.nix`.
"""

import hashlib
import os
from collections.abc import Iterator, Sequence
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

from resolvers import merger_name
from resolvers.request.dispatch import FALLBACK

from ..config import Config
from ..decoding import decoded
from ..failures import RefusedError, shown
from ..layers import Contest, LayerFile, from_folders, names_of_folders
from ..merging import inside_its_layer
from .templates import open_template

# The numbers of some templates, lowest first. The base is not among them.
Combination = tuple[int, ...]


class Content(NamedTuple):
    """One template's version of a path, and what its settings say about that path."""

    text: str  # the content, or only a hash of it where no merger takes the path
    fault: str  # why it cannot be read, or "" if it can
    merger: str | None  # the name of the merger that its settings choose, such as "flake"
    known_as: str  # the path that chooses its settings


class Collection:
    """All templates and their files. If there is a base, it has the number 0."""

    def __init__(
        self, folders: Sequence[str], base: str | None, config: str | None, most_bytes: int
    ) -> None:
        # `templates/*` may also give the base, or a README.
        given = [*([base] if base else []), *(name for name in folders if not Path(name).is_file())]
        unique = list({os.path.realpath(name): Path(name) for name in given}.values())
        self.names = names_of_folders(unique)
        self.templates = list(map(open_template, self.names, unique))
        self.base: Combination = (0,) if base else ()
        self.numbers = range(len(self.base), len(unique))
        # `--config` holds for all templates. Without it, each has the settings of its `cyan.yaml`.
        shared = Config(config)
        self.configs = [shared if config else own.manifest or shared for own in self.templates]
        # `on_disk` and `files` are both keyed by path, and then by the number of the template. Each
        # `Contest` here has one version: the file in that template.
        self.on_disk: dict[str, dict[int, Contest]] = {}
        for number, template in enumerate(self.templates):
            roots = [template.root] if template.root else []
            for found in from_folders(roots, None, self.configs[number]):
                self.on_disk.setdefault(found.path, {})[number] = found
        self.files = {
            path: contents
            for path, versions in sorted(self.on_disk.items())
            if (contents := _contents_of(path, versions, most_bytes))
        }
        self.house_paths = [path for path in self.files if merger_name(path) != FALLBACK]

    @property
    def count(self) -> int:
        """How many combinations there are: each alone, each ordered pair, the base, and all."""
        return len(self.numbers) ** 2 + len(self.base) + (len(self.numbers) > 2)

    def together(self) -> Iterator[Combination]:
        """Yield all templates in the order given, and each pair in both orders."""
        if len(self.numbers) > 2:
            yield tuple(self.numbers)  # first, since it takes longest
        yield from permutations(self.numbers, 2)

    def is_whole(self, combination: Combination) -> bool:
        """Whether these are all templates, in the order given."""
        return combination == tuple(self.numbers)

    def names_in(self, combination: Combination) -> list[str]:
        return [self.names[number] for number in (*self.base, *combination)]

    def title_of(self, combination: Combination) -> str:
        """Name a combination for the report, as in `go + node`."""
        names = map(shown, self.names_in(combination))
        return "all together" if len(combination) > 2 else " + ".join(names)


def _contents_of(path: str, found: dict[int, Contest], most_bytes: int) -> dict[int, Content]:
    """Read a path that may be merged, or that several templates write. Skip any other."""
    mergers = {merger_name(path), *(contest.merger for contest in found.values())}
    is_text = bool(mergers - {None, FALLBACK})
    versions = {number: contest.versions[0] for number, contest in found.items()}
    if not (is_text or len(found) > 1) or all(version.is_folder for version in versions.values()):
        return {}
    return {
        number: Content(
            *(_read(version, most_bytes) if is_text else (_digest(version), "")),
            found[number].merger,
            found[number].known_as,
        )
        for number, version in versions.items()
    }


def _read(version: LayerFile, most_bytes: int) -> tuple[str, str]:
    """Return the text, or else why there is none."""
    try:
        if not inside_its_layer(version).file.is_file():
            return "", f"{shown(version.file)} has to be merged, but is not a file."
        with version.file.open("rb") as stream:
            data = stream.read(most_bytes + 1)
        # A file over the limit was read only in part. The merge will refuse this filler too.
        return "?" * len(data) if len(data) > most_bytes else decoded(data, version.file), ""
    except RefusedError as error:
        return "", error.args[0]


def _digest(version: LayerFile) -> str:
    """Make a short text that differs between files, for one that is compared and not merged."""
    if version.link or not version.file.is_file():
        return f"no file: {version.link}"
    with version.file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

"""Reads the templates that `check` is given, and lists the combinations of them to try.

Each file that matters is read once. Templates are known by their number in the order given. The
*base* (`--base`) is a template that lies under every combination. The *house* paths are those that
have a merger by their name alone, such as `flake.nix` and `nix/env.nix`.
"""

import hashlib
import os
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

from resolvers import merger_name
from resolvers.request.dispatch import FALLBACK

from ..config import Config
from ..decoding import decoded
from ..failures import RefusedError, shown
from ..layers import LayerFile, names_of_folders
from .templates import CheckedTemplate

# The numbers of some templates, lowest first. The base is not among them.
Combination = tuple[int, ...]


class Version(NamedTuple):
    """One template's version of a path."""

    template: CheckedTemplate
    text: str  # the content, or only a hash of it where no merger takes the path
    fault: str = ""  # why it cannot be read, if it cannot


class Collection:
    """All templates and their files. If there is a base, it has the number 0.

    `files` has the versions of each path that matters, by the number of their template.
    """

    def __init__(
        self, folders: Sequence[str], base: str | None, config: str | None, most_bytes: int
    ) -> None:
        # `templates/*` may also give the base, or a README.
        given = [*([base] if base else []), *(name for name in folders if not Path(name).is_file())]
        unique = list({os.path.realpath(name): Path(name) for name in given}.values())
        shared = Config(config) if config else None
        self.names = names_of_folders(unique)
        self.templates = list(map(partial(CheckedTemplate, given=shared), self.names, unique))
        self.base: Combination = (0,) if base else ()
        self.numbers = range(len(self.base), len(unique))
        paths = sorted({path for template in self.templates for path in template.files})
        versions = {path: _versions_of(path, self.templates, most_bytes) for path in paths}
        self.files = {path: found for path, found in versions.items() if found}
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


def _versions_of(
    path: str, templates: list[CheckedTemplate], most_bytes: int
) -> dict[int, Version]:
    """Read a path that may be merged, or that several templates write. Skip any other."""
    writers = {number: writer for number, writer in enumerate(templates) if path in writer.files}
    if all(writer.file(path).content.is_folder for writer in writers.values()):
        return {}
    mergers = {merger_name(path), *(writer.files[path].merger for writer in writers.values())}
    if mergers - {None, FALLBACK}:
        return {number: _read(writer, path, most_bytes) for number, writer in writers.items()}
    if len(writers) == 1:
        return {}
    return {
        number: Version(writer, _digest(writer.file(path))) for number, writer in writers.items()
    }


def _read(template: CheckedTemplate, path: str, most_bytes: int) -> Version:
    """Read the text of a template's file, or note why there is none."""
    found = template.file(path)
    try:
        content = found.followed()
        if not found.file.is_file():
            raise RefusedError(f"{shown(found.file)} has to be merged, but is not a file.")
        data = content.read(most_bytes + 1)
        # A file over the limit was read only in part. The merge will refuse this filler too.
        is_whole = len(data) <= most_bytes
        return Version(template, decoded(data, found.file) if is_whole else "?" * len(data))
    except RefusedError as error:
        return Version(template, "", error.args[0])


def _digest(version: LayerFile) -> str:
    """Make a short text that differs between files, for one that is compared and not merged."""
    if version.content.link:
        return f"a link to {version.file.readlink()}"
    if not version.file.is_file():
        return "no file"
    with version.file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

"""An author's templates, with each file that may be merged read once."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

from resolvers.request.dispatch import FALLBACK

from ..config import Config
from ..decoding import decoded
from ..failures import RefusedError, UsageError, shown
from ..layers import Version, from_folders, names_of_folders
from ..merging import inside_its_layer

# The numbers of some templates, lowest first. The base is not among them.
Combination = tuple[int, ...]


class Content(NamedTuple):
    """One template's version of a path."""

    text: str  # or only what tells it from others, where no merger takes the path
    fault: str = ""  # why it cannot be read


@dataclass(frozen=True)
class File:
    """One path, and the versions of it by the number of their template."""

    path: str
    versions: dict[int, Content]
    merger: str | None
    settings: object
    is_sent: bool  # whether the `cyan.yaml` sends it to a Nix resolver


class Collection:
    """The templates. If there is a base, it has the number 0."""

    def __init__(
        self, folders: Sequence[str], base: str | None, config: Config, most_bytes: int
    ) -> None:
        # `templates/*` may also give the base, or a README.
        given = [
            *map(Path, [base] if base else []),
            *(x for x in map(Path, folders) if not x.is_file()),
        ]
        self.folders = list({each.resolve(): each for each in given}.values())
        for folder in (each for each in self.folders if not each.is_dir()):
            raise UsageError(f"{shown(folder)} is not a folder. Each template is one.")
        self.names = names_of_folders(self.folders)
        self.base: Combination = (0,) if base else ()
        self.numbers = range(len(self.base), len(self.folders))
        self.files: list[File] = []
        for contest in from_folders(self.folders, None, config):
            is_merged = contest.merger not in (None, FALLBACK)
            is_left = contest.merger is None and not config.goes_elsewhere(contest.known_as)
            is_contested = is_left and contest.versions[1:]
            if (is_merged or is_contested) and not all(x.is_folder for x in contest.versions):
                versions = {
                    x.layer: _read(x, most_bytes) if is_merged else _digest(x)
                    for x in contest.versions
                }
                settings = config.settings(contest.known_as, contest.merger)
                is_sent = config.is_sent(contest.known_as)
                self.files.append(File(contest.path, versions, contest.merger, settings, is_sent))

    @property
    def count(self) -> int:
        """How many combinations there are."""
        return len(self.numbers) ** 2 + len(self.base) + (len(self.numbers) > 2)

    def alone(self) -> list[Combination]:
        return [*([()] if self.base else []), *((each,) for each in self.numbers)]

    def together(self) -> Iterator[Combination]:
        """Yield all templates in the order given, and each pair in both orders."""
        if len(self.numbers) > 2:
            yield tuple(self.numbers)  # first, since it takes longest
        yield from permutations(self.numbers, 2)

    def names_in(self, combination: Combination) -> list[str]:
        return [self.names[each] for each in (*self.base, *combination)]


def _read(version: Version, most_bytes: int) -> Content:
    try:
        if not inside_its_layer(version).file.is_file():
            return Content("", f"{shown(version.file)} has to be merged, but is not a file.")
        with version.file.open("rb") as stream:
            data = stream.read(most_bytes + 1)
        # The merge refuses what is over the limit, whatever it says.
        return Content("?" * len(data) if len(data) > most_bytes else decoded(data, version.file))
    except RefusedError as error:
        return Content("", error.args[0])


def _digest(version: Version) -> Content:
    if version.link or not version.file.is_file():
        return Content(f"no file: {version.link}")
    with version.file.open("rb") as stream:
        return Content(hashlib.file_digest(stream, "sha256").hexdigest())

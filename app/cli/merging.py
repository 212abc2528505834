"""Works out the content of every path for `merge` and `explain`, before anything is written.

As in CyanPrint, a path is merged only if several layers have it and it has a merger. Any other
takes the highest layer's file, link or folder as it is.

A `Contest` has all layers' `versions` of one path, lowest first, and the name of its merger. A
version's `root` is its layer's folder, and None if the layers were given as single files. The
merger named `FALLBACK` just takes the highest layer's file.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from resolvers import Explanation, Layer, Limits, ResolveError, explain
from resolvers.request.dispatch import FALLBACK

from ..refusals import message_of
from .config import Config
from .decoding import decoded
from .failures import RefusedError, shown
from .layers import Contest, LayerFile
from .output import chunks_of, mode_of


@dataclass(frozen=True)
class MergedPath:
    """What one path will hold: the text in `explanation`, or else the highest layer's version."""

    contest: Contest
    explanation: Explanation | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_folder(cls, layer: Path) -> "MergedPath":
        """Make the result for the output folder itself, which takes the mode of this layer's."""
        return cls(Contest("", [LayerFile("", 0, layer.resolve(), layer)], "", None))

    @property
    def highest(self) -> LayerFile:
        return self.contest.versions[-1]

    @property
    def is_folder(self) -> bool:
        return self.highest.is_folder

    @property
    def link(self) -> str | None:
        """Where the path leads if it is a symbolic link, exactly as that is written."""
        is_link = not self.explanation and self.highest.link
        return os.readlink(self.highest.file) if is_link else None  # noqa: PTH115 - as written

    @property
    def mode(self) -> int | None:
        """The permissions of the highest layer's file, if the layers are folders."""
        return mode_of(self.highest.file) if self.highest.root else None

    def content(self) -> bytes:
        return self.explanation.content.encode() if self.explanation else self.highest.content()

    def chunks(self) -> Iterator[bytes]:
        """Yield the content in parts, since a file that is only copied may be very large."""
        if self.explanation or not self.highest.root:
            yield self.content()
        else:
            yield from chunks_of(self.highest.file)


def merge_all(contests: Iterable[Contest], config: Config, limits: Limits) -> list[MergedPath]:
    """Merge each path. Raise one `RefusedError` with the reasons of all that cannot be merged."""
    results = []
    reasons: list[str] = []
    for contest in contests:
        try:
            results.append(_merge(contest, config, limits))
        except RefusedError as error:
            reasons += error.args
        except ResolveError as error:
            reasons.append(message_of(error))
        except OSError as error:
            if contest.versions[-1].root is None:
                raise
            reasons.append(f"{shown(error.filename)}: {error.strerror}.")
    if reasons:
        raise RefusedError(*reasons)
    return results


def _merge(contest: Contest, config: Config, limits: Limits) -> MergedPath:
    """Merge one path. With no merger, take the highest version, and warn of any that differs."""
    *lower, highest = versions = contest.versions
    if highest.root and _is_taken_as_it_is(contest.path, versions):
        return MergedPath(contest)
    if contest.merger in (None, FALLBACK):
        lost = " and ".join(shown(file.template) for file in lower if not file.equals(highest))
        what = f"The file of {lost} is replaced by that of {shown(highest.template)}."
        why = config.why_unmerged(contest.known_as)
        return MergedPath(contest, None, (f"{what} {why}".rstrip(),) if lost else ())
    layers = [
        Layer(
            version.template,
            version.layer,
            decoded(inside_its_layer(version).content(), version.file),
        )
        for version in versions
    ]
    settings = config.settings(contest.known_as, contest.merger)
    explanation = explain(contest.path, layers, settings, limits=limits)
    empty = [file for file in versions if not (file.root or file.content())]
    return MergedPath(
        contest, explanation, (*map(_empty_layer_warning, empty), *explanation.warnings)
    )


def _empty_layer_warning(version: LayerFile) -> str:
    """Word the warning for an empty layer, which is what `merge a.nix b.nix > a.nix` leaves."""
    return (
        f"The layer {shown(version.file)} is empty. If you sent the output there with `>`, "
        "the shell emptied it first: restore it, and use -o."
    )


def _is_taken_as_it_is(path: str, versions: list[LayerFile]) -> bool:
    """Whether there is nothing to merge: one layer has the path, or all have a folder or one link.

    Refuse a path that is a folder in only some layers, or is a special file.
    """
    folders = [version for version in versions if version.is_folder]
    if folders and (other := next((file for file in versions if not file.is_folder), None)):
        raise RefusedError(
            f"{shown(path)} is a folder in {shown(folders[0].template)} "
            f"but not in {shown(other.template)}. Rename one of them."
        )
    for version in versions:
        if not (version.file.is_symlink() or version.file.is_file() or version.is_folder):
            raise RefusedError(f"{shown(version.file)} is neither a file, a folder nor a link.")
    links = {version.file.readlink() if version.file.is_symlink() else None for version in versions}
    return bool(folders) or len(versions) == 1 or (len(links) == 1 and None not in links)


def inside_its_layer(version: LayerFile) -> LayerFile:
    """Return the version, or refuse it if it is a link that leads out of its layer's folder."""
    if version.root and version.file.is_symlink():
        target = Path(os.path.realpath(version.file))
        if not (target.is_relative_to(version.root.resolve()) and target.is_file()):
            raise RefusedError(
                f"{shown(version.file)} has to be merged, but is a link to no file of its layer."
            )
    return version

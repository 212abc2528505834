"""Works out every file of the result, before anything is written."""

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
from .layers import Contest, Version
from .output import chunks_of, mode_of


@dataclass(frozen=True)
class Result:
    """One path of the result: `highest` as it is, unless there is an `explanation` of a merge."""

    contest: Contest
    explanation: Explanation | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_folder(cls, layer: Path) -> "Result":
        return cls(Contest("", [Version("", 0, layer.resolve(), layer)], "", None))

    @property
    def highest(self) -> Version:
        return self.contest.versions[-1]

    @property
    def is_folder(self) -> bool:
        return self.highest.is_folder

    @property
    def link(self) -> str | None:
        is_link = not self.explanation and self.highest.link
        return os.readlink(self.highest.file) if is_link else None  # noqa: PTH115 - as written

    @property
    def mode(self) -> int | None:
        return mode_of(self.highest.file) if self.highest.root else None

    def content(self) -> bytes:
        return self.explanation.content.encode() if self.explanation else self.highest.content()

    def chunks(self) -> Iterator[bytes]:
        if self.explanation or not self.highest.root:
            yield self.content()
        else:
            yield from chunks_of(self.highest.file)


def merge_all(contests: Iterable[Contest], config: Config, limits: Limits) -> list[Result]:
    """Raises one `RefusedError` with the reasons of every path that cannot be merged."""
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


def _merge(contest: Contest, config: Config, limits: Limits) -> Result:
    *lower, highest = versions = contest.versions
    if highest.root and _is_taken_as_it_is(contest.path, versions):
        return Result(contest)
    if contest.merger in (None, FALLBACK):
        lost = " and ".join(shown(each.template) for each in lower if not each.equals(highest))
        what = f"The file of {lost} is replaced by that of {shown(highest.template)}."
        why = config.why_unmerged(contest.known_as)
        return Result(contest, None, (f"{what} {why}".rstrip(),) if lost else ())
    layers = [
        Layer(x.template, x.layer, decoded(inside_its_layer(x).content(), x.file)) for x in versions
    ]
    settings = config.settings(contest.known_as, contest.merger)
    explanation = explain(contest.path, layers, settings, limits=limits)
    empty = [x for x, layer in zip(versions, layers, strict=True) if not (x.root or layer.content)]
    return Result(contest, explanation, (*map(_is_empty, empty), *explanation.warnings))


def _is_empty(version: Version) -> str:
    return (
        f"The layer {shown(version.file)} is empty. If you sent the output there with `>`, "
        "the shell emptied it first: restore it, and use -o."
    )


def _is_taken_as_it_is(path: str, versions: list[Version]) -> bool:
    """As in CyanPrint, only a path that several templates write goes to a resolver."""
    folders = [each for each in versions if each.is_folder]
    if folders and (other := next((each for each in versions if each not in folders), None)):
        raise RefusedError(
            f"{shown(path)} is a folder in {shown(folders[0].template)} "
            f"but not in {shown(other.template)}. Rename one of them."
        )
    for each in versions:
        if not (each.file.is_symlink() or each.file.is_file() or each.is_folder):
            raise RefusedError(f"{shown(each.file)} is neither a file, a folder nor a link.")
    links = {each.file.readlink() if each.file.is_symlink() else None for each in versions}
    return bool(folders) or len(versions) == 1 or (len(links) == 1 and None not in links)


def inside_its_layer(version: Version) -> Version:
    """Return the version. Refuse a link that leads out of its layer."""
    if version.root and version.file.is_symlink():
        target = Path(os.path.realpath(version.file))
        if not (target.is_relative_to(version.root.resolve()) and target.is_file()):
            raise RefusedError(
                f"{shown(version.file)} has to be merged, but is a link to no file of its layer."
            )
    return version

"""Works out every file of the result, before anything is written."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from app.cli.config import ConfigFor
from app.cli.decoding import read_text
from app.cli.failures import RefusedError, shown
from app.cli.layers import FALLBACK, Version
from app.refusals import message_of
from resolvers import Explanation, Layer, Limits, ResolveError, explain, merger_name


@dataclass(frozen=True)
class Result:
    """One path of the result: `highest` as it is, unless there is an `explanation` of a merge."""

    path: str
    highest: Version
    explanation: Explanation | None = None

    @property
    def link(self) -> Path | None:
        is_link = self.highest.root and not self.explanation and self.highest.file.is_symlink()
        return self.highest.file.readlink() if is_link else None

    @property
    def mode(self) -> int:
        return self.highest.file.stat().st_mode & 0o777

    def content(self) -> bytes:
        return (
            self.explanation.content.encode()
            if self.explanation
            else self.highest.file.read_bytes()
        )


def merge_all(
    paths: Iterable[tuple[str, list[Version]]], config_for: ConfigFor, limits: Limits
) -> list[Result]:
    """Raises one `RefusedError` with the reasons of every path that cannot be merged."""
    results = []
    reasons: list[str] = []
    for path, versions in paths:
        try:
            results.append(_merge(path, versions, config_for(path), limits))
        except RefusedError as error:
            reasons += error.args
        except ResolveError as error:
            reasons.append(message_of(error))
        except OSError as error:
            if versions[-1].root is None:
                raise
            reasons.append(f"{shown(error.filename)}: {error.strerror}.")
    if reasons:
        raise RefusedError(*reasons)
    return results


def _merge(path: str, versions: list[Version], config: object, limits: Limits) -> Result:
    highest = versions[-1]
    is_copied = highest.root and _is_taken_as_it_is(path, versions)
    if is_copied or merger_name(path, config) == FALLBACK:
        return Result(path, highest)
    layers = [Layer(each.template, each.layer, read_text(_inside(each))) for each in versions]
    return Result(path, highest, explain(path, layers, config, limits=limits))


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


def _inside(version: Version) -> Path:
    if version.root and version.file.is_symlink():
        target = Path(os.path.realpath(version.file))
        if not (target.is_relative_to(version.root.resolve()) and target.is_file()):
            raise RefusedError(
                f"{shown(version.file)} has to be merged, but is a link to no file of its layer."
            )
    return version.file

"""Works out the content of every path for `merge` and `explain`, before anything is written.

As in CyanPrint, a path is merged only if several layers have it and it has a merger. Any other
takes the highest layer's file, link or folder as it is.

A `Contest` has all layers' `versions` of one path, lowest first, and the name of its merger. The
merger named `FALLBACK` just takes the highest layer's file. A `Content` is a file, link or folder.
"""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from resolvers import Explanation, Layer, Limits, ResolveError, explain
from resolvers.request.dispatch import FALLBACK

from ..refusals import limits_from, message_of
from . import terminal
from .config import Config
from .decoding import decoded
from .failures import RefusedError, UsageError, shown
from .files import Content, is_file_or_link
from .layers import Contest, LayerFile, are_folders, from_files, from_folders


class MergedPath(NamedTuple):
    """What one path will hold. It has an `explanation` if a merger has made that content."""

    contest: Contest
    content: Content
    warnings: tuple[str, ...] = ()
    explanation: Explanation | None = None


def merge_layers(options: Namespace, out: Path | None) -> list[MergedPath]:
    """Merge each path of the layers that the arguments name. `out` is where the result will go.

    Raise one `RefusedError` with the reasons of all paths that cannot be merged.
    """
    config, limits = Config(options.config, options.merger, options.layout), limits_from(options)
    if not are_folders(options.layers):
        contests = [from_files(options.layers, options.path, out, config)]
    elif options.path:
        raise UsageError("--path is for files. In a folder, each file has its own path.")
    elif options.command == "merge" and not out:
        raise UsageError("Folders need a place to go: give -o OUT.")
    else:
        contests = from_folders(list(map(Path, options.layers)), out, config)
    results = []
    reasons: list[str] = []
    for contest in terminal.with_progress(contests, len(contests)):
        try:
            results.append(_merge(contest, config, limits))
        except RefusedError as error:
            reasons += error.args
        except ResolveError as error:
            reasons.append(message_of(error))
        except OSError as error:
            reasons.append(f"{shown(error.filename)}: {error.strerror}.")
    if reasons:
        raise RefusedError(*reasons)
    return results


def _merge(contest: Contest, config: Config, limits: Limits) -> MergedPath:
    """Merge one path. With no merger, take the highest version, and warn of any that differs."""
    *lower, highest = versions = contest.versions
    if contest.is_in_folders and _is_taken_as_it_is(contest.path, versions):
        return MergedPath(contest, highest.content)
    if contest.merger in (None, FALLBACK):
        lost = [shown(file.template) for file in lower if not file.content.is_like(highest.content)]
        what = f"The file of {' and '.join(lost)} is replaced by that of {shown(highest.template)}."
        why = config.why_unmerged(contest.known_as)
        return MergedPath(contest, highest.content, (f"{what} {why}".rstrip(),) if lost else ())
    layers = [
        Layer(version.template, version.layer, decoded(version.followed().read(), version.file))
        for version in versions
    ]
    settings = config.settings(contest.known_as, contest.merger)
    explanation = explain(contest.path, layers, settings, limits=limits)
    content = Content(explanation.content.encode(), highest.followed().mode)
    empty = [file for file in versions if not (contest.is_in_folders or file.content.data)]
    warnings = *map(_empty_layer_warning, empty), *explanation.warnings
    return MergedPath(contest, content, warnings, explanation)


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
    folders = [version for version in versions if version.content.is_folder]
    others = [version for version in versions if not version.content.is_folder]
    if folders and others:
        raise RefusedError(
            f"{shown(path)} is a folder in {shown(folders[0].template)} "
            f"but not in {shown(others[0].template)}. Rename one of them."
        )
    for version in others:
        if not is_file_or_link(version.file):
            raise RefusedError(f"{shown(version.file)} is neither a file, a folder nor a link.")
    *lower, highest = (version.content for version in versions)
    is_one_link = highest.link is not None and all(map(highest.is_like, lower))
    return bool(folders) or not lower or is_one_link

"""`merge` and `explain`."""

import json
import os
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

from resolvers import Decision, Explanation
from resolvers.request.dispatch import FALLBACK

from ..refusals import limits_from
from . import output, streams, terminal
from .config import Config
from .explanations import show_explanations
from .failures import RefusedError, UsageError, shown
from .layers import Version, are_folders, from_files, from_folders
from .merging import Result, merge_all


def merge(options: Namespace) -> int:
    is_printed = options.out in (None, "", streams.STANDARD)
    is_compared = options.check or options.diff
    if is_compared and is_printed:
        raise UsageError("--check and --diff compare with OUT: give -o OUT.")
    out = None if is_printed else Path(os.path.realpath(options.out))
    results = _results(options, out)
    for result in results:
        for warning in result.warnings:
            streams.warn(shown(result.contest.path), warning)
    if out is None:
        terminal.show_text(results[0].content().decode(errors="surrogateescape"))
        return 0

    if are_folders(options.layers):
        targets = {Path(options.out, each.contest.path): each for each in results}
        if not out.exists():
            targets = {out: Result.of_folder(Path(options.layers[-1])), **targets}
    else:
        targets = {out: results[0]}
    output.check_targets(targets)
    different = {target: each for target, each in targets.items() if output.differs(target, each)}
    if is_compared:
        return _compare(different, options.diff)
    overwritten = _layers_among(different, results)
    replaced = [file for file, result in different.items() if _replaces_foreign_file(file, result)]
    if replaced and are_folders(options.layers) and not options.force:
        raise RefusedError(
            *(f"{shown(file)} came from no layer, and would be replaced." for file in replaced),
            "Nothing was written. Use --force to replace files, or `nix-resolver add` to add a "
            "template to a project and keep them.",
        )
    output.write(different, opens_folders=are_folders(options.layers))
    for file in replaced:
        streams.warn(shown(file), "It came from no layer, and was replaced.")
    if replaced and not options.force:
        streams.tell("To add a template to a project and keep its files, use `nix-resolver add`.")
    for layer in overwritten:
        streams.tell(f"{shown(layer)} is a layer, and now holds the result.")
    return 0


def _replaces_foreign_file(target: Path, result: Result) -> bool:
    """Whether writing loses a file or link that neither the result nor any layer has."""
    if result.is_folder or not os.path.lexists(target):
        return False
    versions = result.contest.versions
    if target.is_symlink():
        return all(version.link != target.readlink() for version in versions)
    files = [
        Result(replace(result.contest, versions=[version]))
        for version in versions
        if version.piped is not None or version.file.is_file()
    ]
    contents = files if result.link else [result, *files]
    return all(output.has_other_content(target, content) for content in contents)


def _results(options: Namespace, out: Path | None) -> list[Result]:
    config = Config(options.config, options.merger, options.layout)
    if not are_folders(options.layers):
        contests = [from_files(options.layers, options.path, out, config)]
    elif options.path:
        raise UsageError("--path is for files. In a folder, each file has its own path.")
    elif options.command == "merge" and not out:
        raise UsageError("Folders need a place to go: give -o OUT.")
    else:
        contests = from_folders(list(map(Path, options.layers)), out, config)
    return merge_all(terminal.with_progress(contests, len(contests)), config, limits_from(options))


def _layers_among(targets: dict[Path, Result], results: list[Result]) -> list[Path]:
    """Those that writing will change. A file that would only be lost that way is not written."""

    def place(version: Version) -> Path:
        return (version.root or version.file).resolve()

    layers = {
        place(x): x.root or x.file for y in results for x in y.contest.versions if x.piped is None
    }
    changed: dict[Path, None] = {}
    for target, result in targets.items():
        real = target.parent.resolve() / target.name
        if real in layers and not (result.contest.merger or result.highest.root):
            raise UsageError(
                f"{shown(layers[real])} is a layer with no merger, so it would be lost. "
                "Choose one with --merger."
            )
        changed |= {layers[each]: None for each in (real, *real.parents) if each in layers}
    return list(changed)


def _compare(different: output.Targets, shows_diff: bool) -> int:
    for target, result in different.items():
        if shows_diff:
            terminal.show_diff(output.diff(target, result))
        else:
            streams.tell(f"{shown(target)} would change.")
    return RefusedError.status if different else 0


def explain(options: Namespace) -> int:
    results = _results(options, None)
    is_one_file = len(results) == 1 and not results[0].highest.root
    explanations = [result.explanation for result in results if result.explanation]
    for result in results:
        if not result.explanation:
            for warning in result.warnings:
                streams.warn(shown(result.contest.path), warning)
    if is_one_file and not explanations:
        (only,) = results
        content = only.content().decode(errors="replace")
        explanations = [Explanation(only.contest.path, content, FALLBACK, (), only.warnings)]
    if pattern := options.attribute:
        patterns = pattern, f"outputs.{pattern}"
        explanations = [
            replace(
                each, decisions=tuple(x for x in each.decisions if any(map(x.matches, patterns)))
            )
            for each in explanations
        ]
        if not any(each.decisions for each in explanations):
            streams.tell(f"no attribute matches `{shown(pattern)}`.")
    if options.overridden:
        explanations = [
            replace(each, decisions=tuple(filter(_has_a_loser, each.decisions)))
            for each in explanations
        ]
        if not (options.json or any(each.decisions for each in explanations)):
            streams.tell("nothing is overridden.")
    if options.json:
        documents = list(map(asdict, explanations))
        terminal.show_text(json.dumps(documents[0] if is_one_file else documents, indent=2) + "\n")
    else:
        is_filtered = pattern or (options.overridden and not any(x.warnings for x in explanations))
        show_explanations(x for x in explanations if x.decisions or not is_filtered)
    return 0


def _has_a_loser(decision: Decision) -> bool:
    return any(each.outcome == "overridden" for each in decision.definitions)

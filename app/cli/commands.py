"""The commands `merge` and `explain`, whose layers are files or folders.

Both merge the layers in memory first. `merge` then prints the result, writes it to `OUT`, or
compares it with what is there. `explain` shows who defined each attribute, and who won.
"""

import json
import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

from resolvers import Decision, Explanation
from resolvers.request.dispatch import FALLBACK

from ..refusals import limits_from
from . import output, streams, terminal
from .config import Config
from .explanations import show_explanations
from .failures import RefusedError, UsageError, shown
from .layers import LayerFile, are_folders, from_files, from_folders
from .merging import MergedPath, merge_all


def merge(options: Namespace) -> int:
    """Run `merge`, and return its exit status."""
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
        targets = {Path(options.out, result.contest.path): result for result in results}
        if not out.exists():
            targets = {out: MergedPath.of_folder(Path(options.layers[-1])), **targets}
    else:
        targets = {out: results[0]}
    output.check_targets(targets)
    different = {file: result for file, result in targets.items() if output.differs(file, result)}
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


def _replaces_foreign_file(target: Path, result: MergedPath) -> bool:
    """Whether writing loses a file or link that neither the result nor any layer has."""
    if result.is_folder or not os.path.lexists(target):
        return False
    versions = result.contest.versions
    if target.is_symlink():
        return all(version.link != target.readlink() for version in versions)
    files = [
        MergedPath(replace(result.contest, versions=[version]))
        for version in versions
        if version.piped is not None or version.file.is_file()
    ]
    contents = files if result.link else [result, *files]
    return all(output.has_other_content(target, content) for content in contents)


def _results(options: Namespace, out: Path | None) -> list[MergedPath]:
    """Merge the layers that the arguments name. There is one result for each path."""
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


def _layers_among(targets: dict[Path, MergedPath], results: list[MergedPath]) -> list[Path]:
    """List the layers that writing the targets will change, as in `merge a.nix b.nix -o a.nix`.

    Refuse if such a file has no merger, since it would just be replaced by the other.
    """

    def place(version: LayerFile) -> Path:
        return (version.root or version.file).resolve()

    layers = {
        place(version): version.root or version.file
        for result in results
        for version in result.contest.versions
        if version.piped is None
    }
    changed: dict[Path, None] = {}
    for target, result in targets.items():
        real = target.parent.resolve() / target.name
        if real in layers and not (result.contest.merger or result.highest.root):
            raise UsageError(
                f"{shown(layers[real])} is a layer with no merger, so it would be lost. "
                "Choose one with --merger."
            )
        changed |= {layers[outer]: None for outer in (real, *real.parents) if outer in layers}
    return list(changed)


def _compare(different: output.Targets, shows_diff: bool) -> int:
    """Say which targets would change, or show how. The exit status is 1 if any would."""
    for target, result in different.items():
        if shows_diff:
            terminal.show_diff(output.diff(target, result))
        else:
            streams.tell(f"{shown(target)} would change.")
    return RefusedError.status if different else 0


def explain(options: Namespace) -> int:
    """Run `explain`, and return its exit status."""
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
    pattern = options.attribute
    if pattern:
        patterns = pattern, f"outputs.{pattern}"
        explanations = _only(explanations, lambda decision: any(map(decision.matches, patterns)))
        if not any(file.decisions for file in explanations):
            streams.tell(f"no attribute matches `{shown(pattern)}`.")
    if options.overridden:
        explanations = _only(explanations, _has_a_loser)
        if not (options.json or any(file.decisions for file in explanations)):
            streams.tell("nothing is overridden.")
    if options.json:
        documents = list(map(asdict, explanations))
        terminal.show_text(json.dumps(documents[0] if is_one_file else documents, indent=2) + "\n")
    else:
        has_warnings = any(file.warnings for file in explanations)
        is_filtered = pattern or (options.overridden and not has_warnings)
        show_explanations(file for file in explanations if file.decisions or not is_filtered)
    return 0


def _only(files: list[Explanation], is_wanted: Callable[[Decision], bool]) -> list[Explanation]:
    """Keep of each file's explanation only the decisions that are wanted."""
    return [replace(file, decisions=tuple(filter(is_wanted, file.decisions))) for file in files]


def _has_a_loser(decision: Decision) -> bool:
    return any(definition.outcome == "overridden" for definition in decision.definitions)

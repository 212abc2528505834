"""The command `merge`, whose layers are files or folders.

It merges the layers in memory first. It then prints the result, writes it to `OUT`, or compares it
with what is there. A `MergedPath` is the result for one path: its `content`, and the `contest` that
this came from, which has each layer's version of the path.
"""

import os
from argparse import Namespace
from pathlib import Path

from . import output, streams, terminal
from .failures import RefusedError, UsageError, shown
from .files import Content
from .layers import are_folders, is_a_pipe
from .merging import MergedPath, merge_layers


def merge(options: Namespace) -> int:
    """Run `merge`, and return its exit status."""
    is_printed = options.out in (None, "", streams.STANDARD)
    is_compared = options.check or options.diff
    if is_compared and is_printed:
        raise UsageError("--check and --diff compare with OUT: give -o OUT.")
    out = None if is_printed else Path(os.path.realpath(options.out))
    results = merge_layers(options, out)
    for result in results:
        streams.warn(result.contest.path, *result.warnings)
    if out is None:
        terminal.show_text(results[0].content.read().decode(errors="surrogateescape"))
        return 0

    if are_folders(options.layers):
        by_target = {Path(options.out, result.contest.path): result for result in results}
        # A new `OUT` takes the mode of the highest layer's folder.
        targets = {} if out.exists() else {out: Content.on_disk(Path(options.layers[-1]).resolve())}
    else:
        by_target, targets = {out: results[0]}, {}
    targets |= {target: result.content for target, result in by_target.items()}
    output.check_targets(targets)
    different = {file: wanted for file, wanted in targets.items() if output.differs(file, wanted)}
    if is_compared:
        return _compare(different, options.diff)
    _write(different, by_target, options)
    return 0


def _compare(different: output.Targets, shows_diff: bool) -> int:
    """Say which targets would change, or show how. The exit status is 1 if any would."""
    for target, wanted in different.items():
        if shows_diff:
            terminal.show_diff(output.diff(target, wanted))
        else:
            streams.tell(f"{shown(target)} would change.")
    return RefusedError.status if different else 0


def _write(different: output.Targets, results: dict[Path, MergedPath], options: Namespace) -> None:
    """Write the targets that differ, and tell of each layer or other file that this replaces."""
    in_folders = are_folders(options.layers)
    changed = {target: result for target, result in results.items() if target in different}
    overwritten = _layers_among(changed, options.layers)
    replaced = [file for file, result in changed.items() if _replaces_foreign_file(file, result)]
    if replaced and in_folders and not options.force:
        raise RefusedError(
            *(f"{shown(file)} came from no layer, and would be replaced." for file in replaced),
            "Nothing was written. Use --force to replace files, or `nix-resolver add` to add a "
            "template to a project and keep them.",
        )
    output.write(different, opens_folders=in_folders)
    for file in replaced:
        streams.warn(file, "It came from no layer, and was replaced.")
    if replaced and not options.force:
        streams.tell("To add a template to a project and keep its files, use `nix-resolver add`.")
    for layer in overwritten:
        streams.tell(f"{shown(layer)} is a layer, and now holds the result.")


def _replaces_foreign_file(target: Path, result: MergedPath) -> bool:
    """Whether writing loses a file or link that neither the result nor any layer has."""
    if result.content.is_folder or not os.path.lexists(target):
        return False
    versions = result.contest.versions
    known = [result.content, *(version.content for version in versions)]
    # What a layer's link leads to is known as well.
    known += [Content(link.file) for link in versions if link.content.link and link.file.is_file()]
    return not any(map(Content.on_disk(target).is_like, known))


def _layers_among(targets: dict[Path, MergedPath], named: list[str]) -> list[Path]:
    """List the layers that writing the targets will change, as in `merge a.nix b.nix -o a.nix`.

    Refuse if such a file has no merger, since it would just be replaced by the other.
    """
    layers = {Path(layer).resolve(): Path(layer) for layer in named if not is_a_pipe(layer)}
    changed: dict[Path, None] = {}
    for target, result in targets.items():
        real = target.parent.resolve() / target.name
        if real in layers and not (result.contest.merger or result.contest.is_in_folders):
            raise UsageError(
                f"{shown(layers[real])} is a layer with no merger, so it would be lost. "
                "Choose one with --merger."
            )
        changed |= {layers[outer]: None for outer in (real, *real.parents) if outer in layers}
    return list(changed)

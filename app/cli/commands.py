"""`merge` and `explain`."""

import json
import os
import sys
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

from app.cli import output, terminal
from app.cli.config import read_config
from app.cli.failures import RefusedError, UsageError, shown
from app.cli.layers import FALLBACK, are_folders, from_files, from_folders
from app.cli.merging import Result, merge_all
from app.refusals import limits_from
from resolvers import Explanation


def run(options: Namespace) -> int:
    try:
        status = _merge(options) if options.command == "merge" else _explain(options)
        sys.stdout.flush()
    except RefusedError as error:
        for reason in error.args:
            terminal.tell(reason)
        return error.status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return RefusedError.status
    except OSError as error:
        terminal.tell(f"{shown(error.filename2 or error.filename or 'output')}: {error.strerror}.")
        return UsageError.status
    return status


def _results(options: Namespace, out: Path | None) -> list[Result]:
    layers, config_for = list(map(Path, options.layers)), read_config(options.config)
    if not are_folders(layers):
        project = from_files(layers, options.path, config_for)
    elif options.path:
        raise UsageError("--path is for files. In a folder, each file has its own path.")
    elif options.command == "merge" and not out:
        raise UsageError("Folders need a place to go: give -o OUT.")
    else:
        project = from_folders(layers, out)
    results = merge_all(terminal.with_progress(project.items()), config_for, limits_from(options))
    for result in results:
        is_unmerged = not (result.explanation or result.highest.root or options.path)
        if is_unmerged and result.path.endswith(".nix") and layers[1:]:
            terminal.tell(
                f"warning: {shown(result.path)} has no merger, so the highest layer is taken as it "
                "is. Choose one with --path, such as --path nix/env.nix, or in --config."
            )
    return results


def _merge(options: Namespace) -> int:
    out = Path(os.path.realpath(options.out)) if options.out else None
    if (options.check or options.diff) and not out:
        raise UsageError("--check and --diff compare with OUT: give -o OUT.")
    results = _results(options, out)
    for result in results:
        for warning in result.explanation.warnings if result.explanation else ():
            terminal.tell(f"warning: {shown(result.path)}: {warning}")
    if out is None:
        terminal.show_text(results[0].content().decode(errors="surrogateescape"))
        return 0

    targets = {Path(options.out, x.path) if x.highest.root else out: x for x in results}
    output.check_targets(targets)
    if not (options.check or options.diff):
        output.write(targets)
        return 0
    different = {target: each for target, each in targets.items() if output.differs(target, each)}
    for target, result in different.items():
        if options.diff:
            terminal.show_text("".join(output.diff(target, result)))
        else:
            terminal.tell(f"{shown(target)} would change.")
    return RefusedError.status if different else 0


def _explain(options: Namespace) -> int:
    results = _results(options, None)
    is_one_file = len(results) == 1 and not results[0].highest.root
    explanations = [result.explanation for result in results if result.explanation]
    if is_one_file and not explanations:
        content = results[0].content().decode(errors="replace")
        explanations = [Explanation(results[0].path, content, FALLBACK, (), ())]
    if pattern := options.attribute:
        explanations = [
            replace(each, decisions=tuple(x for x in each.decisions if x.matches(pattern)))
            for each in explanations
        ]
        if not any(each.decisions for each in explanations):
            terminal.tell(f"no attribute matches `{shown(pattern)}`.")
    if options.json:
        documents = list(map(asdict, explanations))
        print(json.dumps(documents[0] if is_one_file else documents, indent=2))
    else:
        terminal.show_explanations(x for x in explanations if x.decisions or not pattern)
    return 0

"""The steps of `check`: read the templates, try each combination on every core, and report.

A *combination* is some of the templates in an order. The *base* (`--base`) lies under each. A
*doubt* here is something that Nix could not verify.
"""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from resolvers import Limits
from resolvers.pipeline import load_all
from resolvers.project.folders import FLAKE
from resolvers.request.diagnostics import Code

from ...refusals import limits_from
from .. import streams, terminal
from ..failures import RefusedError, UsageError, shown
from ..nix import TimeLimit, UnverifiedError
from ..verifier.evaluation import current_system
from ..verifier.sides import Side
from .collection import Collection, Combination
from .findings import CODES, ERROR, Finding, joined
from .report import show_json, show_report
from .trial import Trial
from .verifying import Result, Verifier
from .workers import Mapper, on_every_core

_BATCH = 8  # combinations that a worker takes at once, where Nix is not run


class _Task(NamedTuple):
    combination: Combination
    members: list[Side] | None  # what Nix is to compare it with. With None, Nix is not run.


def check(options: Namespace) -> int:
    """Run `check`, and return its exit status, which is 0 if nothing was found."""
    for code in sorted(set(options.allow) - CODES):
        raise UsageError(
            f"--allow cannot be `{shown(code)}`. Choose from {', '.join(sorted(CODES))}."
        )
    limits = limits_from(options)
    collection = Collection(options.templates, options.base, options.config, limits.nix_bytes)
    if not any(path.endswith(".nix") for path in collection.files):
        raise UsageError(
            "There is no Nix file to check: none has a merger, and no two templates share one. "
            "Pass the folders that have flake.nix or nix/, or map other paths with --config."
        )
    findings, has_verified = list[tuple[Combination, Finding]](), False
    # `options.verify` is True for `--verify`, False for `--no-verify`, and otherwise None.
    verifier = None if options.verify is False else _verifier_for(collection, options)
    doubts: dict[str, list[str]] = {}  # the combinations that have each
    load_all()
    with on_every_core(partial(_try, collection, limits, verifier), collection.count) as in_order:
        label = "Nix is checking (--no-verify skips this)" if verifier else ""
        results = _results(collection, in_order, verifier)
        for result in terminal.with_progress(results, collection.count, label):
            kept = (found for found in result.findings if found.code not in options.allow)
            findings += [(result.combination, found) for found in kept]
            has_verified |= bool(result.outputs.evaluated)
            for doubt in result.doubts:
                doubts.setdefault(doubt, []).append(collection.title_of(result.combination))
    listed = joined(findings)
    for doubt, (title, *others) in doubts.items():
        more = f" and {len(others)} more" if others else ""
        streams.tell(f"not verified: {title}{more}: {doubt}")
    (show_json if options.json else show_report)(collection, listed)
    if options.verify and not (listed or has_verified):
        raise UsageError("--verify was given, and Nix could evaluate nothing.")
    return RefusedError.status if listed else 0


def _verifier_for(collection: Collection, options: Namespace) -> Verifier | None:
    """Make the verifier, or say why nothing can be verified. Under `--verify` that is an error."""
    seconds = options.max_verify_seconds
    try:
        if not any(FLAKE in template.files for template in collection.templates):
            raise UnverifiedError("no template has a flake.nix")
        return Verifier(current_system(TimeLimit(seconds)), seconds, bool(options.verify))
    except UnverifiedError as error:
        if options.verify:
            raise UsageError(f"--verify was given, but {error}. Leave the flag out.") from None
        streams.tell(f"not verified: {error}")
        return None


def _results(
    collection: Collection, in_order: Mapper[_Task, Result], verifier: Verifier | None
) -> Iterator[Result]:
    """Try the base, then each template on it, and then the larger combinations.

    Nix compares each with the smaller ones that it is made of, so those have to come first.

    A combination is a tuple of the templates' numbers, and `()` is the base alone. `in_order(tasks,
    batch_size)` runs tasks on the workers, and yields their results in order.
    """
    passed: dict[Combination, Side] = {}
    failed: set[Combination] = set()
    verifies_pairs = verifier is not None and verifier.insists

    def task_of(combination: Combination) -> _Task:
        """Decide whether Nix evaluates the combination, and what it is compared with."""
        has_several = len(combination) > 1
        # Nix is slow, so it evaluates every pair only under `--verify`.
        is_wanted = verifies_pairs or not has_several or collection.is_whole(combination)
        parts: list[Combination] = [(number,) for number in combination] if has_several else [()]
        if not (verifier and is_wanted and failed.isdisjoint([(), *parts])):
            return _Task(combination, None)
        return _Task(combination, [passed[part] for part in parts if part in passed])

    base: list[Combination] = [()] if collection.base else []
    for stage in (base, [(number,) for number in collection.numbers]):
        for result in in_order(map(task_of, stage), 1):
            if result.side:
                passed[result.combination] = result.side
            elif result.outputs.errors or result.doubts:
                failed.add(result.combination)
                result.doubts.append("nor is any combination that builds on it")
            yield result
    yield from in_order(map(task_of, collection.together()), 1 if verifies_pairs else _BATCH)


def _try(collection: Collection, limits: Limits, verifier: Verifier | None, task: _Task) -> Result:
    """Merge one combination in a worker, and have Nix evaluate it if the task says so."""
    trial = Trial(collection, task.combination, limits)
    result = Result(task.combination, list(trial.run(merges_all=task.members is not None)))
    # Nix would only repeat an error, or the loss of a whole Nix file.
    is_broken = any(
        found.severity == ERROR or (found.code == Code.FILE_DROPPED and found.path.endswith(".nix"))
        for found in result.findings
    )
    if verifier and task.members is not None and not is_broken:
        verifier.judge(trial, task.members, result)
    return result

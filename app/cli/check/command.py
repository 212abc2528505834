"""The steps of `check`: read the templates, try each combination on every core, and report."""

import gc
import multiprocessing
import os
import signal
from argparse import Namespace
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import islice

from resolvers import Limits
from resolvers.pipeline import load_all

from ...refusals import limits_from
from .. import streams, terminal
from ..config import Config
from ..failures import RefusedError, UsageError, shown
from ..nix import need_nix
from .collection import Collection, Combination
from .findings import CODES, DOES_NOT_EVALUATE, Finding, Findings
from .report import show_json, show_report
from .trial import findings_of

_BATCH = 8  # combinations that a worker takes at once
_BATCHES_AHEAD = 4  # for each worker

_Trial = tuple[Combination, bool]  # and whether Nix is to evaluate it
_Result = tuple[Combination, list[Finding]]
# Workers are forked, and find this in their memory.
_shared: list[tuple[Collection, Limits]] = []


def check(options: Namespace) -> int:
    for code in sorted(set(options.allow) - CODES):
        raise UsageError(
            f"--allow cannot be `{shown(code)}`. Choose from {', '.join(sorted(CODES))}."
        )
    if options.verify:
        need_nix("--verify", "Install Nix, or leave the flag out.")
    limits = limits_from(options)
    collection = Collection(options.templates, options.base, Config(options), limits.nix_bytes)
    if not any(each.path.endswith(".nix") for each in collection.files):
        raise UsageError(
            "There is no Nix file to check: none has a merger, and no two templates share one. "
            "Pass the folders that have flake.nix or nix/, or map other paths with --config."
        )
    findings = Findings()
    results = _results(collection, limits, bool(options.verify))
    for combination, found in terminal.with_progress(results, collection.count):
        findings.add(combination, (each for each in found if each.code not in options.allow))
    listed = findings.listed()
    (show_json if options.json else show_report)(collection, listed)
    return RefusedError.status if listed else 0


def _results(collection: Collection, limits: Limits, verifies: bool) -> Iterator[_Result]:
    """Try each template alone, and then the others. Those evaluate only if their members do."""
    _shared[:] = [(collection, limits)]
    load_all()
    gc.freeze()  # so that the workers share these pages
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    workers = min(cores, collection.count)
    broken: set[int] = set()
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _ignore_interrupts)
    try:
        for combination, found in _tried(
            pool, workers, ((x, verifies) for x in collection.alone())
        ):
            # With a base that evaluates, one template is a combination already.
            is_a_member = not (collection.base and combination) or 0 in broken
            if any(each.code == DOES_NOT_EVALUATE for each in found):
                broken.update(combination or collection.base)
                if is_a_member:
                    names = " + ".join(map(shown, collection.names_in(combination)))
                    streams.tell(
                        f"{names} does not evaluate alone, so nothing with it is verified."
                    )
            yield (
                combination,
                [x for x in found if not (is_a_member and x.code == DOES_NOT_EVALUATE)],
            )
        trials = (
            (x, verifies and broken.isdisjoint((*collection.base, *x)))
            for x in collection.together()
        )
        yield from _tried(pool, workers, trials)
    finally:
        pool.shutdown(cancel_futures=True)


def _tried(pool: ProcessPoolExecutor, workers: int, trials: Iterable[_Trial]) -> Iterator[_Result]:
    """Yield the results in order. Only a few batches wait at any time, however many there are."""
    trials, waiting = iter(trials), deque[Future[list[_Result]]]()
    while batch := list(islice(trials, 1 if len(waiting) < workers else _BATCH)):
        waiting.append(pool.submit(_try, batch))
        if len(waiting) > workers * _BATCHES_AHEAD:
            yield from waiting.popleft().result()
    for each in waiting:
        yield from each.result()


def _try(batch: list[_Trial]) -> list[_Result]:
    ((collection, limits),) = _shared
    return [(each, findings_of(collection, each, limits, verifies)) for each, verifies in batch]


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command itself stops its workers

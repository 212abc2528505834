"""Runs work on every core, in forked processes that never outlive the command."""

import gc
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from ..failures import UsageError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
# Takes tasks and the number that a worker gets at once, and yields the results in order.
Mapper = Callable[[Iterable[_Task], int], Iterator[_Result]]

_BATCHES_AHEAD = 4  # for each worker
_work: list[Callable[[Any], Any]] = []  # a forked worker finds it in its memory


@contextmanager
def on_every_core(work: Callable[[_Task], _Result], most: int) -> Iterator[Mapper[_Task, _Result]]:
    """Start at most `most` workers, and give a function that maps tasks through `work` on them.

    The workers' temporary files are removed at the end.
    """
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # runs `finally`
    scratch = Path(tempfile.mkdtemp(prefix="nix-resolver-")).resolve()
    _work[:] = [work]
    gc.freeze()  # so that the workers share these pages
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count, lifeline = min(cores or 1, most), os.pipe()
    pool = ProcessPoolExecutor(
        count, multiprocessing.get_context("fork"), _become_a_worker, (*lifeline, scratch)
    )

    groups: set[int] = set()  # each worker leads a process group, in which its Nix runs

    def in_order(tasks: Iterable[_Task], size: int) -> Iterator[_Result]:
        """Let only a few batches wait at any time, however many there are."""
        tasks, waiting = iter(tasks), deque[Future[list[_Result]]]()
        while batch := list(islice(tasks, 1 if len(waiting) < count else size)):
            waiting.append(pool.submit(_do, batch))
            groups.update(child.pid for child in multiprocessing.active_children() if child.pid)
            if len(waiting) > count * _BATCHES_AHEAD:
                yield from waiting.popleft().result()
        for future in waiting:
            yield from future.result()

    try:
        yield in_order
    except BrokenProcessPool:
        for group in groups:
            with suppress(OSError):
                os.killpg(group, signal.SIGKILL)
        raise UsageError(
            "A worker process died, perhaps for want of memory, so the check is not complete."
        ) from None
    finally:
        for end in lifeline:
            os.close(end)
        pool.shutdown()
        shutil.rmtree(scratch, ignore_errors=True)


def _become_a_worker(watched: int, held: int, scratch: Path) -> None:
    """Set up a worker so that it ends, with any Nix that it starts, when the command does.

    It watches a pipe, which closes however the command ends.
    """

    def end_with_the_command() -> None:
        os.read(watched, 1)
        os.killpg(os.getpid(), signal.SIGKILL)

    os.setsid()
    os.close(held)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    tempfile.tempdir = str(scratch)
    threading.Thread(target=end_with_the_command, daemon=True).start()


def _do(batch: list[Any]) -> list[Any]:
    return list(map(_work[0], batch))

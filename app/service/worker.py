"""Answers a heavy request in a worker process, so that the server stays free for the others.

anyio starts the workers, keeps them, and kills one whose request is cancelled. This module adds a
deadline and a cap on memory, and has the workers end with the server.
"""

import asyncio
import ctypes
import gc
import os
import resource
import signal
import sys
from contextlib import suppress
from functools import cache

from anyio import BrokenWorkerProcess, CapacityLimiter, to_process

from resolvers import Limits
from resolvers.request.limits import too_slow

from ..protocol.answers import Answer, answer, internal_fault, refusal_for

_SECONDS_TO_START = 1
_ATTEMPTS = 2  # a worker may have died while it was idle, without the server knowing yet
_SET_PARENT_DEATH_SIGNAL = 1
_LEAST_MEMORY = 2**30
_MEMORY_PER_BYTE = 512
# In the unit of `ru_maxrss`, which is a byte on macOS and a kibibyte elsewhere.
_MOST_MEMORY_KEPT = 256 * 2**20 // (1 if sys.platform == "darwin" else 1024)


async def answer_in_a_worker(body: bytes, explaining: bool, limits: Limits) -> Answer:
    """Have a worker answer the request. To cancel this call kills the worker."""
    os.environ["PYTHONSAFEPATH"] = "1"  # a worker must import nothing from the working folder
    job = body, explaining, limits, os.getpid()
    try:
        async with asyncio.timeout(limits.seconds + _SECONDS_TO_START):
            for _ in range(_ATTEMPTS):
                with suppress(BrokenWorkerProcess, ProcessLookupError):
                    # A limiter of its own sets no limit. The caller has a queue for that.
                    answered, worker, memory = await to_process.run_sync(
                        _work, *job, cancellable=True, limiter=CapacityLimiter(1)
                    )
                    if memory > _MOST_MEMORY_KEPT:  # Python seldom gives memory back
                        os.kill(worker, signal.SIGKILL)
                    return answered
    except TimeoutError:
        return refusal_for(too_slow(limits))
    return internal_fault("the worker ended before it answered")


def _work(body: bytes, explaining: bool, limits: Limits, server: int) -> tuple[Answer, int, int]:
    """Run in the worker. Return the answer, the worker's process id, and its peak of memory."""
    _become_a_worker(server, max(_LEAST_MEMORY, limits.nix_bytes * _MEMORY_PER_BYTE))
    answered = answer(body, explaining, limits)
    gc.collect()  # a merge's trees have cycles, and would pile up from request to request
    return answered, os.getpid(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@cache
def _become_a_worker(server: int, memory_cap: int) -> None:
    die_with(server)
    os.setsid()  # a Ctrl-C on the server's terminal lets the request finish
    os.nice(10)  # small requests come first
    # Look for garbage only after a merge, and not among what the imports have made.
    gc.disable()
    gc.freeze()
    with suppress(ValueError, OSError):  # the cap is already lower, or this system has none
        resource.setrlimit(resource.RLIMIT_AS, (memory_cap, memory_cap))


def die_with(parent: int) -> None:
    """Have Linux kill this process when its parent ends, however that ends."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)

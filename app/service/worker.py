"""Answers heavy requests, one after another, from standard input to standard output."""

import gc
import os
import pickle
import resource
import signal
import sys
from contextlib import suppress

from ..protocol.answers import answer

TAKEN = b"."  # sent as soon as a request is read
LENGTH_BYTES = 8

_SET_PARENT_DEATH_SIGNAL = 1
_SECONDS_OF_GRACE = 5
_LEAST_MEMORY = 2**30
_MEMORY_PER_BYTE = 512
# In the unit of `ru_maxrss`, which is a byte on macOS and a kibibyte elsewhere.
_MOST_KEPT = 256 * 2**20 // (1 if sys.platform == "darwin" else 1024)


def die_with(parent: int) -> None:
    """However the parent ends. Only Linux offers this; elsewhere a closed pipe or an alarm does."""
    import ctypes

    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def main(server: int) -> None:
    die_with(server)
    os.nice(10)  # small requests come first
    gc.disable()  # a request's trees die together
    gc.freeze()
    with suppress(EOFError):
        while True:
            _answer_one()
            gc.collect()
    os._exit(0)


def _answer_one() -> None:
    body, explaining, limits = pickle.load(sys.stdin.buffer)  # noqa: S301 - from our own server
    os.write(sys.stdout.fileno(), TAKEN)
    signal.alarm(int(limits.seconds) + _SECONDS_OF_GRACE)
    size = max(_LEAST_MEMORY, limits.nix_bytes * _MEMORY_PER_BYTE)
    with suppress(ValueError, OSError):  # the cap is already lower, or this system has none
        resource.setrlimit(resource.RLIMIT_AS, (size, size))
    answered = answer(body, explaining, limits)
    signal.alarm(0)
    # Python seldom gives memory back, so a worker that has needed much is replaced.
    is_spent = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > _MOST_KEPT
    reply = pickle.dumps((answered, is_spent))
    sys.stdout.buffer.write(len(reply).to_bytes(LENGTH_BYTES) + reply)
    sys.stdout.buffer.flush()

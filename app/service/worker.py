"""Answers one heavy request, from standard input to standard output, and exits."""

import gc
import os
import pickle
import resource
import signal
import sys
from contextlib import suppress

from app.service.answers import answer

_SECONDS_TO_START = 5
_LEAST_MEMORY = 2**30
_MEMORY_PER_BYTE = 512


def _cap_memory(size: int) -> None:
    with suppress(ValueError, OSError):  # the cap is already lower, or this system has none
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def main() -> None:
    gc.disable()  # all of it goes with the process
    os.nice(10)  # small requests come first
    body, explaining, limits = pickle.load(sys.stdin.buffer)  # noqa: S301 - from our own server
    signal.alarm(int(limits.seconds) + _SECONDS_TO_START)  # in case the server is gone
    _cap_memory(max(_LEAST_MEMORY, limits.nix_bytes * _MEMORY_PER_BYTE))
    pickle.dump(answer(body, explaining, limits), sys.stdout.buffer)
    sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    main()

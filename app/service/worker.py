"""Answers one heavy request, from standard input to standard output, and exits."""

import gc
import os
import pickle
import signal
import sys

from app.service.answers import answer

_SECONDS_TO_START = 5


def main() -> None:
    gc.disable()  # all of it goes with the process
    os.nice(10)  # small requests come first
    body, explaining, limits = pickle.load(sys.stdin.buffer)  # noqa: S301 - from our own server
    signal.alarm(int(limits.seconds) + _SECONDS_TO_START)  # in case the server is gone
    pickle.dump(answer(body, explaining, limits), sys.stdout.buffer)
    sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    main()

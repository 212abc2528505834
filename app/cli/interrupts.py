"""Holds back Ctrl-C, SIGTERM and SIGHUP while files are half written."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


@contextmanager
def deferred() -> Iterator[Callable[[], None]]:
    """Block those signals during the `with`. One that arrives takes effect at its end.

    The `with` gives a function to call wherever it is safe to stop early. That raises
    `KeyboardInterrupt` if a signal is waiting.
    """
    heeded = {number for number in _SIGNALS if signal.getsignal(number) is not signal.SIG_IGN}

    def stop_if_asked() -> None:
        if signal.sigpending() & heeded:
            raise KeyboardInterrupt

    before = signal.pthread_sigmask(signal.SIG_BLOCK, heeded)
    try:
        yield stop_if_asked
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

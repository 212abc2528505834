"""Holds Ctrl-C and its kin back while files are half written."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


@contextmanager
def deferred() -> Iterator[Callable[[], None]]:
    """Gives a function to call wherever it is safe to stop. The signal takes effect at the end."""
    heeded = {each for each in _SIGNALS if signal.getsignal(each) is not signal.SIG_IGN}

    def stop_if_asked() -> None:
        if signal.sigpending() & heeded:
            raise KeyboardInterrupt

    before = signal.pthread_sigmask(signal.SIG_BLOCK, heeded)
    try:
        yield stop_if_asked
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

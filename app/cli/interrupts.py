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

    arrived: set[int] = set()

    def stop_if_asked() -> None:
        if arrived or signal.sigpending() & heeded:
            raise KeyboardInterrupt

    # The mask covers this thread, and the programs that it starts. Another thread, such as a time
    # limit's watchdog that has yet to exit, could still take a signal, so a handler notes that.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, heeded)
    handlers = {number: signal.signal(number, lambda got, _: arrived.add(got)) for number in heeded}
    try:
        yield stop_if_asked
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for waiting in arrived:
            signal.raise_signal(waiting)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

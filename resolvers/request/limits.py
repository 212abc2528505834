"""The limits on the size, depth and time of a merge, and the one place that enforces time.

All work on users' files runs inside `under_limits`. It starts a watchdog thread, which waits for
the deadline and then raises an exception in the working thread, wherever that is, as Ctrl-C would.
So no loop has to look at the clock. A signal would do the same, but only in the main thread.

Python delivers the exception between two bytecodes. Two rules follow for the work:

- It writes no files and changes no shared state, since it may stop at any point.
- It makes no single call into C that can take long, such as a regular expression that backtracks.
  The parser is such a call, and so runs through `uninterrupted`.
"""

import sys
from _thread import TIMEOUT_MAX, allocate_lock, get_ident, start_new_thread
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from time import monotonic
from typing import TypeVar

from resolvers.common.text import excerpt
from resolvers.request.errors import LimitError

_Result = TypeVar("_Result")

_FRAMES_PER_LEVEL = 40
_MOST_FRAMES = 20_000
_SECONDS_BETWEEN_INTERRUPTS = 0.1


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits of one merge. Past any of them, it ends in a `LimitError`.

    `pipeline.py` enforces `nix_bytes` and `files`. The reader and the engine check `depth` as they
    descend. `under_limits` also raises Python's recursion limit to suit it, for the whole process
    and for good, and reports a `RecursionError` as this limit.
    """

    nix_bytes: int = 2 * 1024 * 1024
    files: int = 256
    depth: int = 200
    seconds: float = 10.0


class _TimeIsUp(BaseException):
    """Unwinds the working thread. It is no `Exception`, so that no handler on the way takes it."""


class _Watchdog:
    """Interrupts the thread that made it, from the deadline until the work has ended."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.has_ended = False
        self.interrupt_lock = allocate_lock()  # the working thread holds this to be left alone
        self.work_lock = allocate_lock()  # and this for as long as it works
        self._deadline = monotonic() + limits.seconds
        self._working_thread = get_ident()

    def is_overdue(self) -> bool:
        return monotonic() > self._deadline

    def watch(self) -> None:
        """Run in the watchdog's own thread. `work_lock` is released when the work has ended."""
        seconds = min(max(self.limits.seconds, 0), TIMEOUT_MAX)
        while not self.work_lock.acquire(timeout=seconds):
            import ctypes  # slow to import, and few merges get this far

            with self.interrupt_lock:
                if not self.has_ended:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(self._working_thread), ctypes.py_object(_TimeIsUp)
                    )
            # Python drops an exception that arrives in a finalizer, so one may not be enough.
            seconds = _SECONDS_BETWEEN_INTERRUPTS


_watchdog: ContextVar[_Watchdog | None] = ContextVar("watchdog", default=None)


def under_limits(limits: Limits, work: Callable[[], _Result], path: str = "") -> _Result:
    """Call `work` under the limits, and raise a `LimitError` if it is too slow or too deep.

    `path` is the file that the error names. Inside another such call, the limits and the
    deadline of that one stay in force.
    """
    if _watchdog.get():
        return work()
    # Python's default of 1000 frames is too few for the nesting that the limits allow.
    frames = min(limits.depth * _FRAMES_PER_LEVEL + 1000, _MOST_FRAMES)
    sys.setrecursionlimit(max(frames, sys.getrecursionlimit()))
    watchdog = _Watchdog(limits)
    try:
        result = copy_context().run(_watched, watchdog, work)
        if not watchdog.is_overdue():
            return result
    except _TimeIsUp:
        pass
    except RecursionError:
        raise LimitError(
            f"{excerpt(path) or 'In the Nix files'}: expressions or variables lead deeper than the "
            f"limit of {limits.depth} levels allows.",
            limit="depth",
        ) from None
    raise too_slow(limits)


def _watched(watchdog: _Watchdog, work: Callable[[], _Result]) -> _Result:
    """Start the watchdog's thread, call `work`, and tell the watchdog when that has ended."""
    _watchdog.set(watchdog)
    with watchdog.work_lock:
        try:
            start_new_thread(watchdog.watch, ())
            return work()
        finally:
            # Python does not check for interrupts as `with` takes a lock that is written in C, so
            # none can skip this assignment. One that is already on its way arrives as the lock is
            # released, and so is still caught.
            with watchdog.interrupt_lock:
                watchdog.has_ended = True


def uninterrupted(work: Callable[[Callable[[], bool]], _Result]) -> _Result:
    """Call `work` with the watchdog held off. It gets a function that tells it when to give up.

    This is for C code that calls back into Python: tree-sitter crashes if a callback raises.
    """
    watchdog = _watchdog.get() or _Watchdog(Limits())
    with watchdog.interrupt_lock:
        result = work(watchdog.is_overdue)
    if watchdog.is_overdue():
        raise too_slow(watchdog.limits)
    return result


def current_limits() -> Limits:
    """Return the limits of the enclosing call of `under_limits`, or else the default ones."""
    watchdog = _watchdog.get()
    return watchdog.limits if watchdog else Limits()


def too_slow(limits: Limits) -> LimitError:
    """Make the error for a merge that has met the time limit."""
    message = f"The merge takes longer than the time limit of {limits.seconds:g} s."
    return LimitError(message, limit="seconds")

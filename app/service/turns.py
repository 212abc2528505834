"""A queue for something that only a few requests can have at once, such as a worker process.

The queue has a limit on its length and on the time in it. Past either, a request is told that the
server is busy.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ..options import how_to_raise


class BusyError(Exception):
    """The queue is full, or the wait was too long. The text is for the client."""


class Turns:
    """Lets `at_once` requests in, as they come. `most_waiting` more may wait for `seconds`."""

    def __init__(self, at_once: int, most_waiting: int, seconds: float) -> None:
        self._free = asyncio.Semaphore(at_once)
        self._most_waiting, self._seconds = most_waiting, seconds
        self._waiting = 0

    @asynccontextmanager
    async def take(self) -> AsyncIterator[None]:
        """Wait for a turn, and keep it during the `async with`. With none, raise `BusyError`."""
        if self._free.locked() and self._waiting >= self._most_waiting:
            raise BusyError(
                f"The queue is full, at its limit of {self._most_waiting} requests. "
                f"Try again soon. {how_to_raise('queued_requests')}"
            )
        self._waiting += 1
        try:
            async with asyncio.timeout(self._seconds):
                await self._free.acquire()
        except TimeoutError:
            raise BusyError(
                f"The request waited {self._seconds:g} s behind other heavy ones. "
                f"Try again soon. {how_to_raise('heavy_requests')}"
            ) from None
        finally:
            self._waiting -= 1
        try:
            yield
        finally:
            self._free.release()

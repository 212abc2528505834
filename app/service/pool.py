"""The processes that answer heavy requests. Each starts when it is first needed, and is kept."""

import asyncio
import os
import pickle
import signal
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from contextlib import suppress
from pathlib import Path

from resolvers import Limits
from resolvers.request.limits import too_slow

from ..protocol.answers import Answer, internal_fault, refusal_for
from . import worker

_SECONDS_TO_START = 1
_HOME = str(Path(__file__).parents[2])
_START = f"import sys; sys.path.append({_HOME!r}); from {worker.__name__} import main; main(%d)"


class Pool:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._idle: list[Process] = []

    async def answer(self, body: bytes, explaining: bool) -> Answer:
        """Have a worker answer. To cancel this kills the worker, as does the deadline."""
        try:
            async with asyncio.timeout(self._limits.seconds + _SECONDS_TO_START):
                # A worker may have died while it was idle, without our knowing yet.
                while self._idle:
                    with suppress(_NeverStartedError):
                        return await self._answer_by(self._idle.pop(), body, explaining)
                return await self._answer_by(await _start(), body, explaining)
        except TimeoutError:
            return refusal_for(too_slow(self._limits))
        except (asyncio.IncompleteReadError, ConnectionError, _NeverStartedError):
            return internal_fault("the worker ended before it answered")

    async def _answer_by(self, process: Process, body: bytes, explaining: bool) -> Answer:
        is_spent = True
        try:
            answered, is_spent = await _ask(process, (body, explaining, self._limits))
        finally:
            if not is_spent:
                self._idle.append(process)
            elif process.returncode is None:
                with suppress(ProcessLookupError):
                    os.kill(process.pid, signal.SIGKILL)  # `kill` would reap it, behind asyncio
        return answered


class _NeverStartedError(Exception):
    """The worker ended before it took the request, so the request was not the cause."""


async def _start() -> Process:
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-c", _START % os.getpid()),
        stdin=PIPE,
        stdout=PIPE,
        stderr=DEVNULL,
        start_new_session=True,  # a Ctrl-C lets it finish, like any request in flight
    )


async def _ask(process: Process, job: object) -> tuple[Answer, bool]:
    if process.stdin is None or process.stdout is None or process.returncode is not None:
        raise _NeverStartedError
    try:
        process.stdin.write(pickle.dumps(job))
        await process.stdin.drain()
        await process.stdout.readexactly(len(worker.TAKEN))
    except (asyncio.IncompleteReadError, ConnectionError):
        raise _NeverStartedError from None
    length = int.from_bytes(await process.stdout.readexactly(worker.LENGTH_BYTES))
    data = await process.stdout.readexactly(length)
    reply: tuple[Answer, bool] = pickle.loads(data)  # noqa: S301 - from our own worker
    return reply

"""Where a request runs.

A small one runs at once in the server's own thread, which is fastest. One that is large, or that
turns out slow or deep, gets a process: that keeps the server responsive, can be killed at the
deadline or when the client leaves, and gives all its memory back.
"""

import asyncio
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from starlette.requests import ClientDisconnect, Request

from app.options import how_to_raise
from app.service.answers import Answer, answer, internal_fault, refusal, refusal_for
from resolvers import LimitError, Limits
from resolvers.limits import too_slow

CLIENT_LEFT = Answer(499, b"")

_SMALL_BYTES = 128 * 1024
_SMALL_SECONDS = 0.1
_SMALL_DEPTH = 32  # printing cannot be interrupted, and deep indentation makes it slow
_SECONDS_TO_START = 1
_HOME = str(Path(__file__).parents[2])
_WORKER = f"import sys; sys.path.insert(0, {_HOME!r}); import app.service.worker as w; w.main()"


class _BusyError(Exception):
    pass


class Lanes:
    def __init__(self, limits: Limits, body_bytes: int, heavy_requests: int) -> None:
        self._limits = limits
        self._small_limits = replace(
            limits,
            seconds=min(limits.seconds, _SMALL_SECONDS),
            depth=min(limits.depth, _SMALL_DEPTH),
        )
        self._body_bytes = body_bytes
        self._most_heavy = heavy_requests
        self._heavy = 0

    async def answer(self, request: Request, explaining: bool) -> Answer:
        try:
            with ExitStack() as held:
                body = await self._body(request, held)
                if len(body) <= _SMALL_BYTES:
                    answered = answer(body, explaining, self._small_limits)
                    if answered.limit not in ("seconds", "depth"):
                        return answered
                    held.enter_context(self._heavy_slot())
                return await self._in_a_process(request, body, explaining)
        except ClientDisconnect:
            return CLIENT_LEFT
        except LimitError as error:
            return refusal_for(error)
        except _BusyError:
            message = f"The server is at its limit of {self._most_heavy} heavy requests at once."
            return refusal(
                503, "busy", f"{message} Try again soon. {how_to_raise('heavy_requests')}"
            )

    @contextmanager
    def _heavy_slot(self) -> Iterator[None]:
        if self._heavy >= self._most_heavy:
            raise _BusyError
        self._heavy += 1
        try:
            yield
        finally:
            self._heavy -= 1

    async def _body(self, request: Request, held: ExitStack) -> bytes:
        """Counted as it arrives. A large one takes its slot before it takes more memory."""
        self._check_size(int(request.headers.get("content-length", 0)))
        chunks, size = [], 0
        try:
            async with asyncio.timeout(self._limits.seconds):
                async for chunk in request.stream():
                    if size <= _SMALL_BYTES < size + len(chunk):
                        held.enter_context(self._heavy_slot())
                    size += len(chunk)
                    self._check_size(size)
                    chunks.append(chunk)
        except TimeoutError:
            message = (
                f"The body did not arrive within the time limit of {self._limits.seconds:g} s."
            )
            raise LimitError(message, limit="seconds") from None
        return b"".join(chunks)

    def _check_size(self, size: int) -> None:
        if size > self._body_bytes:
            message = f"The request's body is larger than the limit of {self._body_bytes} bytes."
            raise LimitError(message, limit="body_bytes")

    async def _in_a_process(self, request: Request, body: bytes, explaining: bool) -> Answer:
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-c", _WORKER),
            stdin=pipe,
            stdout=pipe,
            stderr=asyncio.subprocess.DEVNULL,
            start_new_session=True,  # a Ctrl-C lets it finish, like any request in flight
        )
        job = pickle.dumps((body, explaining, self._limits))
        working = asyncio.ensure_future(process.communicate(job))
        leaving = asyncio.ensure_future(request.receive())
        try:
            done, _ = await asyncio.wait(
                (working, leaving),
                timeout=self._limits.seconds + _SECONDS_TO_START,
                return_when=asyncio.FIRST_COMPLETED,
            )
        finally:
            leaving.cancel()
            with suppress(ProcessLookupError):
                if not working.done():
                    process.kill()
            output, _ = await working
        if working not in done:
            return CLIENT_LEFT if done else refusal_for(too_slow(self._limits))
        if process.returncode:
            return internal_fault(f"the worker ended with status {process.returncode}")
        answered: Answer = pickle.loads(output)  # noqa: S301 - from our own worker
        return answered

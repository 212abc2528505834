"""Reads a request's body, and decides where it is merged: in the server itself, or in a worker.

Every request is first tried in the server's own thread, which is fastest. That blocks all others,
so it runs under small limits. A request that meets one of them is *heavy*, and waits its turn for a
worker process. So health checks are always answered, and a heavy merge can be killed at its
deadline or when its client leaves.
"""

import asyncio
from argparse import Namespace
from contextlib import AsyncExitStack
from dataclasses import replace
from time import monotonic

from starlette.requests import ClientDisconnect, Request

from resolvers import LimitError

from ..protocol.answers import Answer, answer, refusal, refusal_for, too_large
from ..refusals import limits_from
from .turns import BusyError, Turns
from .worker import answer_in_a_worker

CLIENT_LEFT = Answer(499, b"")  # nginx's status for that; nobody receives it

_SMALL_NIX_BYTES = 64 * 1024
_SMALL_SECONDS = 0.1
_SMALL_DEPTH = 32  # deep indentation makes a result large
_SMALL_JSON_BYTES = 128 * 1024  # outside strings
_LARGE_BODY_BYTES = 512 * 1024
_LARGE_BODIES_AT_ONCE = 8
# After merging for the first of these times in all, the server's thread pauses for the second.
_SECONDS_OF_WORK, _SECONDS_OF_REST = 0.05, 0.001


class Lanes:
    """Answers the requests of one server process, and holds its queues."""

    def __init__(self, options: Namespace) -> None:
        limits = self._limits = limits_from(options)
        self._small_limits = replace(
            limits,
            nix_bytes=min(limits.nix_bytes, _SMALL_NIX_BYTES),
            seconds=min(limits.seconds, _SMALL_SECONDS),
            depth=min(limits.depth, _SMALL_DEPTH),
        )
        self._body_bytes: int = options.max_body_bytes
        # Each `Turns` lets a few requests in at once. `queue` says how many may wait, and how long.
        queue = options.max_queued_requests, limits.seconds
        self._memory = Turns(max(_LARGE_BODIES_AT_ONCE, 2 * options.max_heavy_requests), *queue)
        self._workers = Turns(options.max_heavy_requests, *queue)
        self._thread = asyncio.Lock()  # held by the request that merges in the server's thread
        self._worked = 0.0  # seconds of such merging since the last pause

    async def answer(self, request: Request, explaining: bool) -> Answer:
        """Read the request and merge it. With `explaining`, also say who defined each attribute."""
        try:
            async with AsyncExitStack() as held:
                body = await self._body(request, held)
                answered = await self._here(body, explaining)
                return answered or await self._in_a_worker_while_connected(
                    request, body, explaining
                )
        except ClientDisconnect:
            return CLIENT_LEFT
        except LimitError as error:
            return refusal_for(error)
        except BusyError as error:
            return refusal(503, "busy", str(error))

    async def _body(self, request: Request, held: AsyncExitStack) -> bytes:
        """Read the body, and refuse it as soon as it is too large or too slow.

        A large one first waits its turn, so that few are in memory at once. `held` keeps that turn.
        """
        if int(request.headers.get("content-length", 0)) > self._body_bytes:
            raise too_large(self._body_bytes)
        chunks, size, seconds = [], 0, self._limits.seconds
        try:
            async with asyncio.timeout(seconds) as deadline:
                async for chunk in request.stream():
                    if size + len(chunk) > self._body_bytes:
                        raise too_large(self._body_bytes)
                    if size <= _LARGE_BODY_BYTES < size + len(chunk):
                        # The body has just become large. The wait is not the client's fault, so
                        # its time starts again afterwards.
                        deadline.reschedule(None)
                        await held.enter_async_context(self._memory.take())
                        deadline.reschedule(asyncio.get_running_loop().time() + seconds)
                    size += len(chunk)
                    chunks.append(chunk)
        except TimeoutError:
            message = f"The body did not arrive within the time limit of {seconds:g} s."
            raise LimitError(message, limit="seconds") from None
        return b"".join(chunks)

    async def _here(self, body: bytes, explaining: bool) -> Answer | None:
        """Merge in the server's own thread, under the small limits. None if the request is heavy.

        After a run of merges there is a short pause, in which a health check gets through.
        """
        await self._thread.acquire()
        began = monotonic()
        try:
            answered = answer(body, explaining, self._small_limits) if _is_flat(body) else None
        finally:
            self._worked += monotonic() - began
            if self._worked < _SECONDS_OF_WORK:
                self._thread.release()
            else:
                self._worked = 0
                asyncio.get_running_loop().call_later(_SECONDS_OF_REST, self._thread.release)
        is_heavy = answered is None or answered.limit in ("nix_bytes", "seconds", "depth")
        return None if is_heavy else answered

    async def _in_a_worker_while_connected(
        self, request: Request, body: bytes, explaining: bool
    ) -> Answer:
        """Merge in a worker, and give up if the client disconnects meanwhile."""
        working = asyncio.ensure_future(self._in_a_worker(body, explaining))
        leaving = asyncio.ensure_future(request.receive())
        try:
            await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
            return working.result() if working.done() else CLIENT_LEFT
        finally:
            working.cancel()
            leaving.cancel()

    async def _in_a_worker(self, body: bytes, explaining: bool) -> Answer:
        async with self._workers.take():
            return await answer_in_a_worker(body, explaining, self._limits)


def _is_flat(body: bytes) -> bool:
    """Whether the JSON is quick to decode, since little of it lies outside strings.

    Long strings are quick, but millions of small values are not.
    """
    if len(body) <= _SMALL_JSON_BYTES:
        return True
    # With the escapes removed, every second part between quotes lies outside a string. Each also
    # counts its two quotes. The split stops early, at a count that is over the limit anyway.
    parts = body.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"', _SMALL_JSON_BYTES // 2)
    return sum(len(outside) + 2 for outside in parts[::2]) <= _SMALL_JSON_BYTES

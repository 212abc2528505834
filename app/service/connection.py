"""Extends uvicorn's HTTP connection, so that a client that stalls cannot hold it open for ever."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

from ..protocol.answers import refusal

# To send a request's headers, or to read an answer. The time for its body is a limit of its own.
_PATIENCE_SECONDS = 10


class Connection(H11Protocol):
    """Drops a client that is too slow to send its headers, or to read an answer."""

    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._wait_for_client()

    def on_response_complete(self) -> None:
        self._wait_for_client()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def send_400_response(self, msg: str) -> None:
        """Refuse broken HTTP with JSON, like any other error. uvicorn would send plain text."""
        if self.cycle is None or not self.cycle.response_started or self.cycle.response_complete:
            body = refusal(400, "request", "The request is not valid HTTP.").body
            self.transport.write(
                b"HTTP/1.1 400 Bad Request\r\ncontent-type: application/json\r\n"
                b"connection: close\r\ncontent-length: %d\r\n\r\n%s" % (len(body), body)
            )
        self.transport.close()

    def _wait_for_client(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self.loop.call_later(_PATIENCE_SECONDS, self._end_if_stalled)

    def _end_if_stalled(self) -> None:
        """Drop the connection, unless it is we who are still at work on its request."""
        if self.cycle is None or self.cycle.response_complete or self.flow.write_paused:
            self.transport.abort()
        else:
            self._wait_for_client()

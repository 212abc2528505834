"""The server's routes: `GET /` for its health, `POST /api/resolve` and `POST /api/explain`.

Each request is logged on one line, after one line for each warning of its merge. A health check is
logged only at the level `debug`.
"""

import asyncio
import gc
import json
import logging
from argparse import Namespace
from contextlib import suppress
from time import perf_counter

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from resolvers.common.text import excerpt
from resolvers.pipeline import load_all

from .. import __version__
from ..protocol.answers import WARNINGS_HEADER, Answer, refusal
from .lanes import Lanes
from .worker import die_with

_JSON = "application/json"
_HEALTHY = b'{"Status":"OK","Message":"OK"}'
_SECONDS_TO_LINGER = 2

_log = logging.getLogger("nix-resolver")


class _Api(FastAPI):
    """FastAPI, with an OpenAPI document that also has the bodies, errors and examples."""

    def openapi(self) -> dict[str, object]:
        from .openapi import describe  # only those who ask pay for it

        self.openapi_schema = self.openapi_schema or describe(super().openapi())
        return self.openapi_schema


class _EarlyRefusal(Response):
    """A refusal that is sent while the request's body may still be arriving.

    It reads on for a moment afterwards. To close at once would reset the connection, and the client
    might never see the answer.
    """

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = {"status": self.status_code, "headers": self.raw_headers}
        await send({"type": "http.response.start", **start})
        await send({"type": "http.response.body", "body": self.body, "more_body": True})
        with suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS_TO_LINGER):
                while (await receive()).get("more_body"):
                    pass
        await send({"type": "http.response.body"})


def create_app(options: Namespace, supervisor: int) -> FastAPI:
    """Build the application, in each server process. `supervisor` is the id of their parent."""
    if options.workers > 1:
        die_with(supervisor)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    _log.setLevel(options.log_level.upper())
    load_all()
    lanes = Lanes(options)
    app = _Api(title="nix-resolver", version=__version__, redoc_url=None, redirect_slashes=False)

    # The routes read their own bodies: to count them as they arrive, whatever their Content-Type.
    async def respond(request: Request, explaining: bool) -> Response:
        started = perf_counter()
        answer = await lanes.answer(request, explaining)
        line = request.scope["path"], answer, perf_counter() - started
        asyncio.get_running_loop().call_soon(_log_request, *line)  # once the answer is on its way
        return _response(answer)

    @app.get("/", operation_id="health")
    async def health() -> Response:
        """Says that the server is up."""
        _log.debug("route=/ status=200")
        return Response(_HEALTHY, media_type=_JSON)

    @app.post("/api/resolve", operation_id="resolve")
    async def resolve(request: Request) -> Response:
        """Merges the layers of one file."""
        return await respond(request, explaining=False)

    @app.post("/api/explain", operation_id="explain")
    async def explain(request: Request) -> Response:
        """Merges them too, and says who defined each attribute and who won."""
        return await respond(request, explaining=True)

    @app.exception_handler(HTTPException)
    async def no_such_route(request: Request, error: HTTPException) -> Response:
        message = f"{error.detail}. The routes are GET /, POST /api/resolve and POST /api/explain."
        answer = refusal(error.status_code, "request", message)
        _log_request(json.dumps(excerpt(request.scope["path"])), answer, 0)
        return Response(answer.body, answer.status, error.headers, _JSON)

    # What exists now lives as long as the server. With the command's threshold, garbage would
    # take a tenth more memory.
    gc.freeze()
    gc.set_threshold(20_000)
    return app


def _response(answer: Answer) -> Response:
    """Wrap an answer for HTTP. One that may come before the body's end closes the connection."""
    if answer.status == 200:
        # `risks` counts only the `warnings` that are losses or doubts. The log has them all.
        return Response(answer.body, 200, {WARNINGS_HEADER: str(answer.risks)}, _JSON)
    # The whole body was read if layers were parsed from it, or if it was found malformed (400).
    if answer.layers or answer.status == 400:
        return Response(answer.body, answer.status, media_type=_JSON)
    headers = {"Connection": "close"} | ({"Retry-After": "1"} if answer.status == 503 else {})
    return _EarlyRefusal(answer.body, answer.status, headers, _JSON)


def _log_request(route: str, answer: Answer, seconds: float) -> None:
    path = json.dumps(answer.path[:200])
    for warning in answer.warnings:
        _log.warning("path=%s warning=%s", path, json.dumps(warning))
    _log.log(
        logging.ERROR if answer.status == 500 else logging.INFO,
        "route=%s path=%s merger=%s layers=%d status=%d ms=%.1f%s",
        route,
        path,
        answer.merger,
        answer.layers,
        answer.status,
        seconds * 1000,
        answer.fault and f" fault={json.dumps(answer.fault)}",
    )

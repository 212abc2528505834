"""From a request's body to its answer. This runs in the server, or in a process of its own."""

import traceback
from codecs import BOM_UTF8
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import ValidationError
from pydantic_core import to_json

import resolvers
from app.refusals import message_of
from app.service.wire import MergeRequest
from resolvers import Layer, LimitError, Limits, Location, RequestError, ResolveError
from resolvers.text import excerpt

_STATUS = {"request": 400, "internal": 500}
_LIMITS_OF_SIZE = ("body_bytes", "nix_bytes", "files")


class Answer(NamedTuple):
    """All but `status` and `body` is for the log, or for choosing where to run."""

    status: int
    body: bytes
    path: str = ""
    merger: str = "-"
    layers: int = 0
    limit: str | None = None
    fault: str = ""


def refusal(status: int, code: str, message: str, sources: Sequence[Location] = ()) -> Answer:
    return Answer(status, to_json({"error": message, "code": code, "sources": sources}))


def refusal_for(error: ResolveError) -> Answer:
    limit = error.limit if isinstance(error, LimitError) else None
    status = 413 if limit in _LIMITS_OF_SIZE else _STATUS.get(error.code, 422)
    refused = refusal(status, error.code, message_of(error), error.sources)
    return refused._replace(limit=limit)


def internal_fault(where: str) -> Answer:
    message = "nix-resolver failed, through a fault of its own. Please report it, with the layers."
    return refusal(500, "internal", message)._replace(fault=where)


def answer(body: bytes, explaining: bool, limits: Limits) -> Answer:
    path, merger, layers = "", "-", []
    try:
        request = _validated(body)
        path = request.files[0].path
        layers = [Layer(x.origin.template, x.origin.layer, x.content) for x in request.files]
        merger = resolvers.merger_name(path, request.config)
        result: object
        if explaining:
            result = resolvers.explain(path, layers, request.config, limits=limits)
        else:
            content = resolvers.resolve(path, layers, request.config, limits=limits)
            result = {"path": path, "content": content}
        answered = Answer(200, to_json(result))
    except ResolveError as error:
        answered = refusal_for(error)
    except MemoryError:
        answered = refusal(422, "limit", "The merge needs more memory than the server is allowed.")
    except Exception as error:  # noqa: BLE001 - one request's fault must not reach the next
        # Not the error's text, which may quote a file.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        answered = internal_fault(f"{type(error).__name__} in {frame.name}, line {frame.lineno}")
    return answered._replace(path=path, merger=merger, layers=len(layers))


def _validated(body: bytes) -> MergeRequest:
    try:
        request = MergeRequest.model_validate_json(body.removeprefix(BOM_UTF8))
    except ValidationError as error:
        raise RequestError(_in_words(error)) from None
    first = request.files[0]
    for other in request.files:
        if other.path != first.path:
            raise RequestError(
                f"The files must have one path, but {excerpt(first.origin.template)} has "
                f"`{excerpt(first.path)}` and {excerpt(other.origin.template)} has "
                f"`{excerpt(other.path)}`. Send a request for each path."
            )
    return request


def _in_words(error: ValidationError) -> str:
    problem = error.errors(include_url=False, include_input=False)[0]
    where = ".".join(map(str, problem["loc"]))
    match problem["type"]:
        case "json_invalid":
            return f"The body is not JSON in UTF-8: {excerpt(problem['ctx']['error'])}."
        case "too_short":
            return "There are no files to merge. Send at least one in `files`."
        case "string_pattern_mismatch":
            return f"`{where}` has a NUL character, which no path can."
    shape = '{"files": [{"path": ..., "content": ..., "origin": {"template": ..., "layer": 0}}]}'
    subject = f"`{where}`" if where else "The body"
    return f"{subject} is wrong: {problem['msg'].lower()}. A request looks like {shape}."

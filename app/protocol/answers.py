"""Answers one request: reads its JSON, runs the merge, and writes the result or the error as JSON.

A result is `{"path": ..., "content": ...}`. No request raises an exception: a refusal, and even a
fault of our own, becomes an answer with its HTTP status.
"""

import json
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from resolvers import LimitError, Limits, Location, ResolveError, merger_name, pipeline
from resolvers.request.limits import under_limits

from ..refusals import message_of
from .requests import Request, read_request

WARNINGS_HEADER = "Nix-Resolver-Warnings"
_STATUS = {"request": 400, "internal": 500}
_LIMITS_OF_SIZE = ("body_bytes", "nix_bytes", "files")
_LONGEST_TITLE = 2000


class Answer(NamedTuple):
    """An HTTP status with its JSON body, and facts about the request for the log.

    `limit` names the limit that the request met, if any. `fault` says where our own code failed.
    """

    status: int
    body: bytes
    path: str = ""
    merger: str = "-"
    layers: int = 0
    limit: str | None = None
    fault: str = ""
    warnings: Sequence[str] = ()
    risks: int = 0  # how many of them are losses or doubts


def answer(body: bytes, explaining: bool, limits: Limits) -> Answer:
    """Answer the request in `body`. With `explaining`, also say who defined each attribute."""
    request, merger = None, "-"
    try:
        request = read_request(body)
        merger = merger_name(request.path, request.config)
        answered = under_limits(limits, partial(_merged, request, explaining, limits), request.path)
    except ResolveError as error:
        answered = refusal_for(error)
    except MemoryError:
        answered = refusal(422, "limit", "The merge needs more memory than it is allowed.")
    except Exception as error:  # noqa: BLE001 - one request's fault must not reach the next
        import traceback

        # Not the error's text, which may quote a file.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        answered = internal_fault(f"{type(error).__name__} in {frame.name}, line {frame.lineno}")
    if request is None:
        return answered
    return answered._replace(path=request.path, merger=merger, layers=len(request.layers))


def _merged(request: Request, explaining: bool, limits: Limits) -> Answer:
    outcome = pipeline.run(*request, limits)
    result: object = {"path": request.path, "content": outcome.content}
    if explaining:
        from resolvers.explanation import explanation_of  # a plain merge starts sooner without

        result = explanation_of(request.path, outcome)
    return Answer(200, _json(result), warnings=outcome.warnings, risks=len(outcome.record.risks))


def refusal(status: int, code: str, message: str, sources: Sequence[Location] = ()) -> Answer:
    """Make an error's answer.

    Besides our own fields it has those of a problem document (RFC 9457), since CyanPrint 3 can
    decode no other error.
    """
    problem = {"type": f"urn:nix-resolver:{code}", "status": status, "title": _title(message)}
    own = {"error": message, "code": code, "sources": sources}
    return Answer(status, _json({**own, **problem, "detail": message}))


def refusal_for(error: ResolveError) -> Answer:
    """Make the answer for a merge that the library has refused."""
    limit = error.limit if isinstance(error, LimitError) else None
    status = 413 if limit in _LIMITS_OF_SIZE else _STATUS.get(error.code, 422)
    refused = refusal(status, error.code, message_of(error), error.sources)
    return refused._replace(limit=limit)


def internal_fault(where: str) -> Answer:
    """Make the answer for a fault of our own. `where` goes to the log, and not to the client."""
    message = "nix-resolver failed, through a fault of its own. Please report it, with the layers."
    return refusal(500, "internal", message)._replace(fault=where)


def too_large(limit: int) -> LimitError:
    """Make the error for a body of more than `limit` bytes."""
    message = f"The request's body is larger than the limit of {limit} bytes."
    return LimitError(message, limit="body_bytes")


def _title(message: str) -> str:
    """Put a message on one line, which is all that CyanPrint 3 shows.

    An indented line quotes a layer, and goes in brackets. The `^` that points into it is dropped.
    """
    lines = (line for line in message.split("\n") if line.strip() != "^")
    title = " ".join(f"[{line.strip()}]" if line.startswith(" ") else line for line in lines)
    return title if len(title) <= _LONGEST_TITLE else title[: _LONGEST_TITLE - 3] + "..."


def _json(value: object) -> bytes:
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=vars)
    return text.encode(errors="replace")

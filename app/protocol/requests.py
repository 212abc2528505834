"""Reads and checks the JSON of a request to merge one file.

There are two validators. A quick one accepts a request that is plainly valid. Any other goes to
pydantic, which words the error. Importing pydantic takes a command from 128 to 354 ms.
"""

import json
from codecs import BOM_UTF8
from contextlib import suppress
from typing import Any, NamedTuple

from resolvers import Layer, RequestError
from resolvers.common.text import excerpt

_LAYERS = range(-(2**31), 2**31)
_SHAPE = '{"files": [{"path": ..., "content": ..., "origin": {"template": ..., "layer": 0}}]}'


class Request(NamedTuple):
    """One file's path, its version in each layer, and the settings, which may be any JSON value."""

    path: str
    layers: list[Layer]
    config: object


def read_request(body: bytes) -> Request:
    """Read a request's body, or raise a `RequestError` that says what is wrong with it."""
    body = body.removeprefix(BOM_UTF8)
    document = _plainly_valid(body) or _validated(body)
    path, layers = document["files"][0]["path"], []
    for file in document["files"]:
        layers.append(Layer(file["origin"]["template"], file["origin"]["layer"], file["content"]))
        if file["path"] != path:
            raise RequestError(
                f"The files must have one path, but {excerpt(layers[0].template)} has "
                f"`{excerpt(path)}` and {excerpt(layers[-1].template)} has "
                f"`{excerpt(file['path'])}`. Send a request for each path."
            )
    return Request(path, layers, document.get("config"))


def _plainly_valid(body: bytes) -> dict[str, Any] | None:
    """Decode the body, or return None if anything in it is amiss."""
    with suppress(ValueError, RecursionError, LookupError, TypeError):
        document: dict[str, Any] = json.loads(body.decode())
        for file in document["files"]:
            texts = file["path"], file["origin"]["template"], file["content"]
            "".join(texts).encode()  # raises unless each is text, with no lone surrogate
            layer = file["origin"]["layer"]
            if type(layer) is not int or layer not in _LAYERS or "\0" in file["path"]:
                return None
        return document if document["files"] else None
    return None


def _validated(body: bytes) -> dict[str, Any]:
    """Have pydantic decode the body. Raise a `RequestError` for the first problem that it finds."""
    from pydantic import ValidationError

    from .wire import MergeRequest

    try:
        return MergeRequest.model_validate_json(body).model_dump()
    except ValidationError as error:
        problem = error.errors(include_url=False, include_input=False)[0]
    where = ".".join(map(str, problem["loc"]))
    match problem["type"]:
        case "json_invalid":
            reason = f"The body is not JSON in UTF-8: {excerpt(problem['ctx']['error'])}."
        case "too_short":
            reason = "There are no files to merge. Send at least one in `files`."
        case "string_pattern_mismatch":
            reason = f"`{where}` has a NUL character, which no path can."
        case _:
            subject = f"`{where}`" if where else "The body"
            reason = f"{subject} is wrong: {problem['msg'].lower()}. A request looks like {_SHAPE}."
    raise RequestError(reason)

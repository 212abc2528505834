"""Reads and checks the JSON of a request to merge one file.

There are two validators. A quick one accepts a request that is plainly valid. Any other goes to
pydantic, which words the error. Importing pydantic takes a command from 128 to 354 ms.
"""

import json
from codecs import BOM_UTF8
from contextlib import suppress
from typing import NamedTuple

from resolvers import Layer, RequestError
from resolvers.common.text import excerpt

_LAYERS = range(-(2**31), 2**31)
_SHAPE = '{"files": [{"path": ..., "content": ..., "origin": {"template": ..., "layer": 0}}]}'


class Request(NamedTuple):
    """One file's path, its version in each layer, and the settings, which may be any JSON value."""

    path: str
    layers: list[Layer]
    config: object


_Read = tuple[list[tuple[str, Layer]], object]


def read_request(body: bytes) -> Request:
    """Read a request's body, or raise a `RequestError` that says what is wrong with it."""
    body = body.removeprefix(BOM_UTF8)
    files, config = _plainly_valid(body) or _validated(body)
    path, first = files[0]
    for other_path, other in files:
        if other_path != path:
            raise RequestError(
                f"The files must have one path, but {excerpt(first.template)} has "
                f"`{excerpt(path)}` and {excerpt(other.template)} has "
                f"`{excerpt(other_path)}`. Send a request for each path."
            )
    return Request(path, [layer for _, layer in files], config)


def _plainly_valid(body: bytes) -> _Read | None:
    """Return each file's path and layer, and the settings. None if anything is amiss."""
    with suppress(ValueError, RecursionError, LookupError, TypeError):
        document = json.loads(body.decode())
        files = [
            (
                file["path"],
                Layer(file["origin"]["template"], file["origin"]["layer"], file["content"]),
            )
            for file in document["files"]
        ]
        for path, layer in files:
            "".join((path, layer.template, layer.content)).encode()  # text, with no lone surrogate
            if type(layer.layer) is not int or layer.layer not in _LAYERS or "\0" in path:
                return None
        if files:
            return files, document.get("config")
    return None


def _validated(body: bytes) -> _Read:
    """Have pydantic read the body. Raise a `RequestError` for the first problem that it finds."""
    from pydantic import ValidationError

    from .wire import MergeRequest

    try:
        request = MergeRequest.model_validate_json(body)
    except ValidationError as error:
        problem = error.errors(include_url=False, include_input=False)[0]
    else:
        files = [
            (file.path, Layer(file.origin.template, file.origin.layer, file.content))
            for file in request.files
        ]
        return files, request.config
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

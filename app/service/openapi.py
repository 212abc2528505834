"""Completes the OpenAPI document at `/openapi.json` with the bodies, errors and examples.

FastAPI cannot infer those, since the routes read their own bodies.
"""

from typing import Any

from pydantic import TypeAdapter

from resolvers import Explanation

from ..protocol.answers import WARNINGS_HEADER
from ..protocol.wire import Health, MergeRequest, Refusal, Resolved

_REFERENCE = "#/components/schemas/{model}"
_ANSWERS = {"/": Health, "/api/resolve": Resolved, "/api/explain": Explanation}
_ERRORS = {
    "400": "`request`: not JSON, the wrong shape, no files, different paths, or a bad setting.",
    "413": "`limit`: too large, or too many files.",
    "422": "`syntax`, `conflict`, `type`, or `limit` for a request that is too deep or too slow.",
    "500": "`internal`: the resolver's own fault.",
    "503": "`busy`: the queue is full, or the request waited its whole time limit.",
}


def _example(
    summary: str, path: str, layers: dict[str, str], **config: object
) -> dict[str, object]:
    """Build an example request, from each template's name and text."""
    files = [
        {"path": path, "content": content, "origin": {"template": template, "layer": layer}}
        for layer, (template, content) in enumerate(layers.items())
    ]
    return {"summary": summary, "value": {"config": config, "files": files}}


_EXAMPLES = {
    "lists": _example(
        "Two templates' tools",
        "nix/env.nix",
        {"base": "{ pkgs }: { dev = [ pkgs.git ]; }", "go": "{ pkgs }: { dev = [ pkgs.delve ]; }"},
    ),
    "marks": _example(
        "A lower layer pins a value",
        "nix/fmt.nix",
        {
            "base": 'projectRootFile = "go.mod"; # merge: force',
            "web": 'projectRootFile = "a.json";',
        },
    ),
    "settings": _example(
        "A merger for another file",
        "overlay.nix",
        {"base": "_: prev: { go = prev.go_1_23; }", "jvm": "_: prev: { jdk = prev.jdk21; }"},
        mergers={"overlay.nix": "deep"},
    ),
}


def describe(document: dict[str, Any]) -> dict[str, Any]:
    """Add the request body and every answer to each route of FastAPI's document, and return it."""
    schemas = document.setdefault("components", {}).setdefault("schemas", {})

    def content(model: type, **more: object) -> dict[str, object]:
        schema = TypeAdapter(model).json_schema(ref_template=_REFERENCE)
        schemas.update(schema.pop("$defs", {}), **{model.__name__: schema})
        reference = {"$ref": _REFERENCE.format(model=model.__name__)}
        return {"content": {"application/json": {"schema": reference, **more}}}

    for route, model in _ANSWERS.items():
        (operation,) = document["paths"][route].values()
        responses = operation["responses"] = {"200": {"description": "Done.", **content(model)}}
        if model is not Health:
            operation["requestBody"] = {
                "required": True,
                **content(MergeRequest, examples=_EXAMPLES),
            }
            for status, description in _ERRORS.items():
                responses[status] = {"description": description, **content(Refusal)}
            counted = {"description": "The losses and doubts.", "schema": {"type": "integer"}}
            responses["200"]["headers"] = {WARNINGS_HEADER: counted}
            responses["503"]["headers"] = {"Retry-After": {"schema": {"type": "integer"}}}
    return document

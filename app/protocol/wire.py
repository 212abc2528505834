"""The JSON of CyanPrint's requests and our answers, as pydantic models.

They validate a request, and describe the routes in the OpenAPI document. Unknown fields are
ignored.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from resolvers import Location

ErrorCode = Literal["request", "limit", "syntax", "conflict", "type", "internal", "busy"]


class _Model(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class Origin(_Model):
    template: str
    layer: Annotated[int, Field(ge=-(2**31), le=2**31 - 1, description="A greater one is higher.")]


class File(_Model):
    path: Annotated[str, Field(pattern=r"^[^\x00]*$", description="The same in every file.")]
    content: str
    origin: Origin


class MergeRequest(_Model):
    model_config = ConfigDict(defer_build=False)

    config: Annotated[Any, Field(description="Any JSON value. Only an object has settings.")] = None
    files: Annotated[list[File], Field(min_length=1, fail_fast=True)]


class Resolved(_Model):
    path: str
    content: str


class Health(_Model):
    Status: Literal["OK"]
    Message: Literal["OK"]


class Refusal(_Model):
    error: Annotated[
        str, Field(description="For a person: what is wrong, and what would settle it.")
    ]
    code: ErrorCode
    sources: list[Location]
    type: Annotated[str, Field(description="This and the rest make it a problem document.")]
    status: int
    title: Annotated[str, Field(description="`error`, on one line.")]
    detail: str

"""The errors by which a merge is refused. All are a `ResolveError`, with a text and a `code`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Location:
    """A position in a layer. Lines and columns count characters, from 1."""

    template: str
    layer: int
    line: int
    column: int


class ResolveError(Exception):
    """A refused merge. `str(error)` is written for a person, and `code` for a program.

    `sources` are the positions in the layers that the error is about.
    """

    code: ClassVar[str]

    def __init__(self, message: str, sources: Iterable[Location] = ()) -> None:
        super().__init__(message)
        self.sources = tuple(sources)


class RequestError(ResolveError):
    """There are no layers, or a setting is wrong."""

    code = "request"


class NixSyntaxError(ResolveError):
    """A layer is not valid Nix, or has a misspelt mark."""

    code = "syntax"


class ConflictError(ResolveError):
    """The layers cannot be combined."""

    code = "conflict"


class NixTypeError(ResolveError):
    """A value breaks its declared type, or a required attribute is missing."""

    code = "type"


class LimitError(ResolveError):
    """The input is too large, too deep or too slow. `limit` names the field of `Limits`."""

    code = "limit"

    def __init__(self, message: str, sources: Iterable[Location] = (), limit: str = "") -> None:
        super().__init__(message, sources)
        self.limit = limit


class InternalError(ResolveError):
    """The resolver's own fault: its output failed the self-check."""

    code = "internal"

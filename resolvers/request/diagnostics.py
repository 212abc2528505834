"""What a merge has to tell a person, as data. `docs/diagnostics.md` explains each code."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from resolvers.request.errors import Location

Severity = Literal["loss", "doubt", "note"]


@dataclass(frozen=True)
class Diagnostic:
    """One warning. `attribute` is a dotted path in the main set, and empty for the whole file."""

    code: str
    severity: Severity
    message: str
    attribute: str
    sources: tuple[Location, ...]


class Code(StrEnum):
    """The kinds of diagnostic. Programs rely on these values, so none ever changes."""

    CONFLICT_SETTLED = "conflict-settled"
    EXEC_LOST = "exec-lost"
    FILE_DROPPED = "file-dropped"
    PACKAGE_SET_REPLACED = "package-set-replaced"
    STDENV_LOST = "stdenv-lost"
    VALUE_REPLACED = "value-replaced"

    IDLE_MARK = "idle-mark"
    TWO_FORMATTERS = "two-formatters"
    TWO_VERSIONS = "two-versions"
    UNDEFINED_NAME = "undefined-name"

    HIDDEN_DEFINITION = "hidden-definition"
    INPUT_FOLLOWS = "input-follows"
    INPUT_REPLACED = "input-replaced"
    RENAMED = "renamed"
    SETTING_IGNORED = "setting-ignored"
    SHALLOW_JOIN = "shallow-join"
    SYSTEMS_CHANGED = "systems-changed"

    @property
    def severity(self) -> Severity:
        return "loss" if self in _LOSSES else "doubt" if self in _DOUBTS else "note"


_LOSSES = {
    Code.CONFLICT_SETTLED,
    Code.EXEC_LOST,
    Code.FILE_DROPPED,
    Code.PACKAGE_SET_REPLACED,
    Code.STDENV_LOST,
    Code.VALUE_REPLACED,
}
_DOUBTS = {Code.IDLE_MARK, Code.TWO_FORMATTERS, Code.TWO_VERSIONS, Code.UNDEFINED_NAME}

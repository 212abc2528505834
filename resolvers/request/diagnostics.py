"""What a merge has to tell a person, as data. `docs/diagnostics.md` explains each code."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, Self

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
    """The kinds of diagnostic, with their severity. Programs rely on them, so none ever changes."""

    severity: Severity

    def __new__(cls, text: str, severity: Severity) -> Self:
        code = str.__new__(cls, text)
        code._value_, code.severity = text, severity
        return code

    CONFLICT_SETTLED = "conflict-settled", "loss"
    EXEC_LOST = "exec-lost", "loss"
    FILE_DROPPED = "file-dropped", "loss"
    PACKAGE_SET_REPLACED = "package-set-replaced", "loss"
    STDENV_LOST = "stdenv-lost", "loss"
    VALUE_REPLACED = "value-replaced", "loss"

    IDLE_MARK = "idle-mark", "doubt"
    TWO_FORMATTERS = "two-formatters", "doubt"
    TWO_VERSIONS = "two-versions", "doubt"
    UNDEFINED_NAME = "undefined-name", "doubt"

    HIDDEN_DEFINITION = "hidden-definition", "note"
    INPUT_FOLLOWS = "input-follows", "note"
    INPUT_REPLACED = "input-replaced", "note"
    RENAMED = "renamed", "note"
    SETTING_IGNORED = "setting-ignored", "note"
    SHALLOW_JOIN = "shallow-join", "note"
    SYSTEMS_CHANGED = "systems-changed", "note"

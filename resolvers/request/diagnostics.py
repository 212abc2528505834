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
    DEFAULT_REPLACED = "default-replaced"
    EXEC_LOST = "exec-lost"
    FILE_DROPPED = "file-dropped"
    FORMATTER_LOST = "formatter-lost"
    HOOK_LOST = "hook-lost"
    PACKAGE_SET_REPLACED = "package-set-replaced"
    STDENV_LOST = "stdenv-lost"
    VALUE_REPLACED = "value-replaced"

    COMPUTED_NAMES = "computed-names"
    HIDDEN_DEFINITION = "hidden-definition"
    IDLE_MARK = "idle-mark"
    INPUT_REFINED = "input-refined"
    SEARCH_PATH_RESET = "search-path-reset"
    SHALLOW_JOIN = "shallow-join"
    SHELL_MODE = "shell-mode"
    SYSTEMS_CHANGED = "systems-changed"
    TWO_FORMATTERS = "two-formatters"
    TWO_TRAPS = "two-traps"
    TWO_VERSIONS = "two-versions"
    UNDEFINED_NAME = "undefined-name"

    INPUT_FOLLOWS = "input-follows"
    INPUT_REPLACED = "input-replaced"
    RENAMED = "renamed"
    SETTING_IGNORED = "setting-ignored"

    @property
    def severity(self) -> Severity:
        return "loss" if self in _LOSSES else "note" if self in _NOTES else "doubt"


_LOSSES = {
    Code.CONFLICT_SETTLED,
    Code.DEFAULT_REPLACED,
    Code.EXEC_LOST,
    Code.FILE_DROPPED,
    Code.FORMATTER_LOST,
    Code.HOOK_LOST,
    Code.PACKAGE_SET_REPLACED,
    Code.STDENV_LOST,
    Code.VALUE_REPLACED,
}
_NOTES = {Code.INPUT_FOLLOWS, Code.INPUT_REPLACED, Code.RENAMED, Code.SETTING_IGNORED}

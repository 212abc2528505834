"""Reads and checks the `config` of a request, such as `{"layout": "keep"}`.

Users store these settings in their templates, so the meaning of one never changes.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from resolvers.common.patterns import Path, attribute_segments, file_segments
from resolvers.common.text import excerpt, nearest, printable
from resolvers.request.dispatch import MERGER_NAMES
from resolvers.request.errors import RequestError
from resolvers.request.rules import DECLARABLE, Rule

KEYS = ("mergers", "types", "required", "conflicts", "layout", "warnings")
_LIKE_A_MISSPELLING = 0.75
_MOST_PATTERNS = 256
_LONGEST_PATTERN = 256


@dataclass(slots=True, eq=False, repr=False)
class Settings:
    """The settings of one merge. `docs/marks-and-settings.md` says what each does."""

    mergers: list[tuple[Path, str]] = field(default_factory=list)
    types: list[tuple[Path, Rule]] = field(default_factory=list)
    required: list[Path] = field(default_factory=list)
    conflicts: str | None = None
    layout: str = "sorted"
    warnings: str = "log"
    ignored: list[str] = field(default_factory=list)  # a warning for each thing that is no setting


def read_settings(config: object) -> Settings:
    """Read `config`, which may be any JSON value. Raise a `RequestError` for a wrong setting."""
    settings = Settings()
    if not isinstance(config, Mapping):
        if config is not None:
            settings.ignored.append("`config` is not an object, so it was ignored.")
        return settings
    for key, value in config.items():
        if key not in KEYS:
            settings.ignored.append(_unknown(str(key), len(settings.ignored)))
        elif value is None:
            continue
        elif key == "mergers":
            table = _table(key, value, MERGER_NAMES)
            settings.mergers = [(file_segments(pattern), name) for pattern, name in table]
        elif key == "types":
            table = _table(key, value, DECLARABLE)
            settings.types = [(attribute_segments(pattern), Rule(name)) for pattern, name in table]
        elif key == "required":
            if not isinstance(value, list | tuple):
                raise RequestError("`config.required` must be a list of attribute paths.")
            settings.required = [attribute_segments(path) for path in _patterns(key, value)]
        elif key == "layout":
            settings.layout = _one_of("`config.layout`", value, ("sorted", "keep"))
        elif key == "warnings":
            settings.warnings = _one_of("`config.warnings`", value, ("log", "comment", "error"))
        else:
            settings.conflicts = _one_of("`config.conflicts`", value, ("error", "highest"))
    return settings


def _unknown(key: str, seen: int) -> str:
    """Word the warning for a key that is no setting, or refuse one that looks like a misspelling.

    `seen` counts the unknown keys before this one.
    """
    if seen >= _MOST_PATTERNS:
        raise RequestError(f"`config` has more than {_MOST_PATTERNS} keys that are no setting.")
    if meant := nearest(key, KEYS, _LIKE_A_MISSPELLING):
        raise RequestError(f"`config.{excerpt(key)}` is not a setting. Did you mean `{meant}`?")
    return f"`config.{excerpt(key)}` is not a setting, so it was ignored."


def _table(key: str, value: object, names: Collection[str]) -> list[tuple[str, str]]:
    """Check that the setting `key` maps patterns to some of `names`, and list its pairs."""
    if not isinstance(value, Mapping):
        raise RequestError(f"`config.{key}` must map patterns to one of {', '.join(names)}.")
    return [
        (pattern, _one_of(f'`config.{key}."{excerpt(pattern)}"`', value[pattern], names))
        for pattern in _patterns(key, value)
    ]


def _patterns(key: str, values: Collection[object]) -> list[str]:
    """Check that the values are patterns, and that they are neither too many nor too long."""
    patterns = [
        text for text in values if isinstance(text, str) and 0 < len(text) <= _LONGEST_PATTERN
    ]
    if len(patterns) != len(values) or len(patterns) > _MOST_PATTERNS:
        raise RequestError(
            f"`config.{key}` takes up to {_MOST_PATTERNS} paths, "
            f"each a string of 1 to {_LONGEST_PATTERN} characters."
        )
    return patterns


def _one_of(setting: str, value: object, names: Collection[str]) -> str:
    """Check that the value is one of `names`. `setting` is how the error names the setting."""
    if not isinstance(value, str):
        raise RequestError(f"{setting} must be one of {', '.join(names)}.")
    if value not in names:
        raise RequestError(
            f"{setting} cannot be `{printable(value[:80])}`. "
            f"Did you mean `{nearest(value, names)}`? It must be one of {', '.join(names)}."
        )
    return value

"""Gives a `devenv.yaml` the inputs, imports and settings of another. Its own lines stay."""

import textwrap
from typing import Any

import yaml

from resolvers.syntax.positions import BYTE_ORDER_MARK

Settings = dict[str, Any]


class YamlError(Exception):
    """A file that we cannot read. The message completes "It ..."."""


def joined_settings(own: str, other: str) -> str:
    """Return `own` with what only `other` has. Of two values for one setting, its own stays."""
    wanted, text = _read(own), own.removeprefix(BYTE_ORDER_MARK).replace("\r\n", "\n")
    for key, value in _read(other).items():
        if not (new := _missing(wanted[key], value) if wanted.get(key) is not None else value):
            continue
        present = wanted.get(key)
        wanted[key] = new if not present else present + new if type(new) is list else present | new
        text = _with(text, key, new, wanted[key])
    if wanted == _read(own):
        return own
    if not _says(text, wanted):  # as where anchors tie its parts together
        text = _dump(wanted)
    return text.replace("\n", "\r\n") if "\r\n" in own else text


def _read(text: str) -> Settings:
    try:
        # An alias can stand for more than fits in memory.
        if any(isinstance(each, yaml.AliasEvent) for each in yaml.parse(text, yaml.SafeLoader)):
            raise YamlError("has aliases")
        settings = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError):
        raise YamlError("is not valid YAML") from None
    if not isinstance(settings, dict | None):
        raise YamlError("has no settings at its top")
    return settings or {}


def _says(text: str, wanted: Settings) -> bool:
    try:
        return _read(text) == wanted
    except YamlError:
        return False


def _missing(own: object, other: object) -> object:
    if isinstance(own, dict) and isinstance(other, dict):
        return {name: value for name, value in other.items() if name not in own}
    if isinstance(own, list) and isinstance(other, list):
        return [each for each in other if each not in own]
    return None


def _with(text: str, key: str, new: object, whole: object) -> str:
    """Write the new entries after the last of a setting's, or else write the setting whole."""
    root = yaml.compose(text, yaml.SafeLoader)
    lines = (text.removesuffix("\n") + "\n" if text else "").splitlines(keepends=True)
    found = [
        (x, y)
        for x, y in (root.value if isinstance(root, yaml.MappingNode) else ())
        if x.value == key
    ]
    if not found:
        return "".join(lines) + _dump({key: whole})
    name, value = found[-1]
    if not isinstance(value, yaml.CollectionNode) or value.flow_style:
        lines[name.start_mark.line : value.end_mark.line + 1] = [_dump({key: whole})]
        return "".join(lines)
    last = value
    while isinstance(last, yaml.CollectionNode) and not last.flow_style:
        last = last.value[-1][1] if isinstance(last, yaml.MappingNode) else last.value[-1]
    end = last.end_mark.line + bool(last.end_mark.column)
    lines.insert(end, textwrap.indent(_dump(new), " " * value.start_mark.column))
    return "".join(lines)


def _dump(value: object) -> str:
    return yaml.safe_dump(value, sort_keys=False, allow_unicode=True)

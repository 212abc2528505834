"""Merges two versions of `devenv.yaml`, the file where devenv lists a project's inputs and imports.

Mappings are merged at any depth, and lists gain the items that they lack. So `imports: [./db]` and
`imports: [./web]` give `imports: [./db, ./web]`.

ruamel.yaml parses the owner's file and prints what is new, which then goes in at the positions
that the parser gave. To have it print the whole file would drop the comments above a `---`, and
put a new entry below the comment that heads the next setting.
"""

import sys
import textwrap
from copy import copy
from io import StringIO
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.events import AliasEvent
from ruamel.yaml.nodes import CollectionNode, MappingNode, Node, ScalarNode

from resolvers.common.patterns import Path
from resolvers.syntax.positions import BYTE_ORDER_MARK
from resolvers.syntax.printer.slices import TextEdit, edited

# Together these say where an input comes from, so they are never mixed from two files.
_SOURCE_OF_AN_INPUT = {"url", "follows", "flake"}

# Each value that was dropped for the other file's, with its path of keys.
Lost = list[tuple[Path, object]]


class YamlError(Exception):
    """A file that we cannot merge. The message completes a sentence that begins with its name."""


def joined_settings(own: str, other: str, other_wins: bool) -> tuple[str, Lost]:
    """Return the text `own` with the settings of `other`, and each value that lost to another."""
    text = own.removeprefix(BYTE_ORDER_MARK).replace("\r\n", "\n")
    text += "\n" if text and not text.endswith("\n") else ""
    settings, merge = read_settings(text), _Merge(text, other_wins)
    root = _yaml().compose(text)
    merge.mappings(
        root if isinstance(root, MappingNode) else None, settings, read_settings(other), ()
    )
    if not merge.edits:
        return own, merge.lost
    text = edited(text, 0, len(text), merge.edits)
    if read_settings(text) != settings:
        raise YamlError("is written in a form of YAML that cannot be edited")
    return text.replace("\n", "\r\n" if "\r\n" in own else "\n"), merge.lost


class _Merge:
    """Collects the edits that one merge makes to the owner's text, and the values that lost."""

    def __init__(self, text: str, other_wins: bool) -> None:
        self._text, self._other_wins = text, other_wins
        self.edits: list[TextEdit] = []
        self.lost: Lost = []

    def mappings(self, node: Node | None, own: Any, other: Any, path: Path) -> None:
        """Give the mapping `own` the settings of `other`, and note the same change as text edits.

        `own` is changed in place, so that the caller can check the edited text against it. `node`
        is the parser's node for `own`, which has its positions. `path` has the keys that lead to
        it.
        """
        nodes = {name.value: self._placed(name, held) for name, held in node.value} if node else {}
        # Whether this is `inputs.NAME`, and the owner already says where that input comes from.
        has_source = path[-2:-1] == ("inputs",) and _SOURCE_OF_AN_INPUT & own.keys()
        settled = own.keys() | nodes.keys() | (_SOURCE_OF_AN_INPUT if has_source else set())
        new = {}
        for key, value in other.items():
            present, key_path, value_node = own.get(key), (*path, str(key)), nodes.get(key)
            if value in (present, None):
                continue
            if key not in settled:
                new[key] = value
            elif value_node and isinstance(present, dict) and isinstance(value, dict):
                self.mappings(value_node, present, value, key_path)
            elif value_node and isinstance(present, list) and isinstance(value, list):
                present += (items := [item for item in value if item not in present])
                self._append(value_node, items)
            elif isinstance(value_node, ScalarNode) and (present is None or self._other_wins):
                # Replace a single value. An empty one, as in `key:`, also needs a space.
                start, end = value_node.start_mark.index, value_node.end_mark.index
                space = " " if start == end else ""
                self.edits.append((start, end, space + _on_one_line([value])))
                self.lost += [] if present is None else [(key_path, present)]
                own[key] = value
            else:
                self.lost.append((key_path, value))
        own.update(new)
        self._append(node, new)

    def _placed(self, name: Node, value: Node) -> Node:
        """Move an empty value, as in `imports:`, to its colon. The parser puts it further on."""
        if value.start_mark.index == value.end_mark.index:
            value.start_mark = value.end_mark = copy(name.end_mark)
            value.end_mark.index = self._text.find(":", name.end_mark.index) + 1
        return value

    def _append(self, node: Node | None, entries: object) -> None:
        """Write entries after the last one of a mapping or list, or else at the end of the file."""
        if not entries:
            return
        if node is None:
            at, text = len(self._text), _printed(entries)
        elif isinstance(node, CollectionNode) and node.flow_style:  # in brackets, as `[a, b]`
            at = self._last_value(node).end_mark.index if node.value else node.end_mark.index - 1
            text = (", " if node.value else "") + _on_one_line(entries)
        else:
            # One entry a line: go below the line of the innermost last value.
            last = node
            while isinstance(last, CollectionNode) and not last.flow_style:
                last = self._last_value(last)
            at = self._text.index("\n", last.end_mark.index - 1) + 1
            text = textwrap.indent(_printed(entries), " " * node.start_mark.column)
        self.edits.append((at, at, text))

    def _last_value(self, collection: CollectionNode) -> Node:
        last = collection.value[-1]
        return self._placed(*last) if isinstance(collection, MappingNode) else last


def _yaml() -> YAML:
    return YAML(typ="safe", pure=True)


def read_settings(text: str) -> dict[object, object]:
    """Parse the settings, or raise a `YamlError` for a file that cannot be merged."""
    try:
        # An alias can stand for more than fits in memory.
        has_alias = any(isinstance(event, AliasEvent) for event in _yaml().parse(text))
        settings = None if has_alias else _yaml().load(text)
    except Exception:  # noqa: BLE001 - a bad `!!timestamp` or `!!bool` raises no error of YAML's
        raise YamlError("is not valid YAML") from None
    if has_alias:
        raise YamlError("has aliases")
    if not isinstance(settings, dict | None):
        raise YamlError("has no settings at its top")
    return settings or {}


def _printed(value: object, in_brackets: bool = False) -> str:
    """Write a value as YAML, with one entry a line unless it goes `in_brackets`."""
    yaml, text = YAML(), StringIO()
    yaml.default_flow_style, yaml.width = in_brackets, sys.maxsize
    yaml.dump(value, text)
    return text.getvalue()


def _on_one_line(collection: object) -> str:
    """Write the entries of a mapping or list as they stand between its brackets: `a, b`."""
    return _printed(collection, in_brackets=True).strip()[1:-1]

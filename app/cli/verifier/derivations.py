"""Reads the `.drv` files that Nix writes as it evaluates, and tells how two builds differ."""

import ast
import json
import re
from collections.abc import Collection
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from ..nix import UnverifiedError, error_of, run_nix

# The hash at the start of a store path's name.
_HASH = re.compile(r"[0-9a-z]{32}-")
# A version may hold a commit's revision, cut to this many characters or more.
_SHORTEST_REVISION = 5


class Derivation(NamedTuple):
    """What is built: the paths of the derivations that it needs, and its attributes as text."""

    inputs: list[str]
    attributes: dict[str, str]

    @property
    def name(self) -> str:
        return self.attributes.get("name", "")


@lru_cache(4096)
def read_derivation(path: str) -> Derivation:
    """Parse a `.drv` file. Every Nix writes it alike, unlike the JSON that Nix makes of it."""
    if Path(path).exists():
        text = Path(path).read_text(encoding="utf-8", errors="replace")
    elif (done := run_nix("store", "cat", path)).returncode == 0:  # the store lies elsewhere
        text = done.stdout
    else:
        raise UnverifiedError(f"Nix did not store what it evaluated:\n{error_of(done.stderr)}")
    # The file is `Derive(outputs, inputs, sources, system, builder, arguments, pairs)`, and what
    # follows the word is valid Python.
    _, inputs, *_, builder, arguments, pairs = ast.literal_eval(text.removeprefix("Derive"))
    attributes = {"builder": builder, "args": " ".join(arguments), **dict(pairs)}
    if "__json" in attributes:  # with `__structuredAttrs`, a shell exports only what is in `env`
        structured = json.loads(attributes.pop("__json"))
        exported = structured.pop("env", {})
        for name, value in structured.items():
            # The prefix keeps a name such as `PORT` from being taken for a variable.
            attributes[f"attribute {name}" if name.isupper() else name] = _as_text(value)
        attributes |= {name: _as_text(value) for name, value in exported.items()}
    return Derivation([path for path, _ in inputs], attributes)


def _as_text(value: object) -> str:
    """Write a value as Nix would for a builder: `[ "a" "b" ]` is `a b`, and `true` is `1`."""
    if isinstance(value, list):
        return " ".join(map(_as_text, value))
    return "" if value is None or value is False else "1" if value is True else str(value)


class Recipes:
    """Compares how two versions of a project are built, ignoring what any edit changes.

    That is the hash of the source and of all that is made from it, and the commit's revision.
    `free` are derivations that are meant to change, such as a shell that a package exposes.
    """

    def __init__(
        self, revisions: Collection[str], source_hashes: Collection[str], free: Collection[str]
    ) -> None:
        abbreviated = (f"{revision[:_SHORTEST_REVISION]}[0-9a-f]*" for revision in revisions)
        hashes = map(re.escape, filter(None, source_hashes))
        self._incidental = re.compile("|".join([_HASH.pattern, *hashes, *abbreviated]))
        self._free = free
        self._between = cache(self._difference_between)

    def essence(self, text: str) -> str:
        """Remove the hashes and revisions from a text."""
        return self._incidental.sub("", text)

    def difference(self, old_paths: Collection[str], new_paths: Collection[str]) -> str | None:
        """Name one difference between two sets of derivations, at any depth. None if alike."""
        gone, added = sorted({*old_paths} - {*new_paths}), sorted({*new_paths} - {*old_paths})
        for old in (path for path in gone if path not in self._free):
            # A derivation that is gone is fine if some new one of its name is built alike.
            namesakes = [new for new in added if self.essence(new) == self.essence(old)]
            differences = [self._between(old, new) for new in namesakes]
            if not differences:
                return f"it is no longer made with {read_derivation(old).name}"
            if all(differences):
                return differences[0]
        return None

    def _difference_between(self, old_path: str, new_path: str) -> str | None:
        """Name one difference between two derivations, or between those that they need."""
        old, new = read_derivation(old_path), read_derivation(new_path)
        for name in sorted({*old.attributes, *new.attributes}):
            before, after = old.attributes.get(name, ""), new.attributes.get(name, "")
            if self.essence(before) != self.essence(after):
                return f"`{name}` of {self.essence(old.name)} has changed"
        return self.difference(old.inputs, new.inputs)

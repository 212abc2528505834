"""The settings for each path: from `--config`, `--merger` and `--layout`.

`--config` names a file of settings, or a `cyan.yaml`. That has *entries* under `resolvers`, each of
which sends some paths to a resolver, with settings for it. A *merger* merges one kind of file, and
the one named `FALLBACK` just takes the highest layer's.
"""

import json
from functools import cached_property
from pathlib import Path

from resolvers import RequestError, merger_name
from resolvers.common.patterns import best_match, file_segments
from resolvers.common.text import excerpt
from resolvers.request.dispatch import FALLBACK, MERGER_NAMES
from resolvers.request.settings import read_settings

from .decoding import decoded
from .failures import RefusedError, UsageError, shown
from .manifests import ResolverEntry, entries_of, is_named_for_nix

_NO_ENTRY = ResolverEntry(None, is_ours=False)


class Config:
    """What a file of settings, or a `cyan.yaml`, says about each path. The flags come on top."""

    def __init__(
        self, file: str | Path | None, merger: str | None = None, layout: str | None = None
    ) -> None:
        file = Path(file) if file else None
        self._file, self._layout, self.merger = file, layout, merger
        self._entries = entries_of(_parsed(file), file) if file else [ResolverEntry(None)]
        if self.merger not in (None, *MERGER_NAMES):
            names = ", ".join(MERGER_NAMES)
            raise UsageError(f"--merger cannot be `{shown(self.merger)}`. Choose one of {names}.")
        try:
            for entry in self._entries:
                merger_name("", entry.config if entry.is_ours else None)
        except RequestError as error:
            raise UsageError(f"{shown(self._file)}: {error}") from None

    def settings(self, path: str, merger: str | None) -> dict[str, object]:
        """Make the `config` of a request that merges the path by this merger."""
        entry = self._entry_for(path)
        own = entry.config if entry.is_ours and isinstance(entry.config, dict) else {}
        layout = {"layout": self._layout} if self._layout else {}
        return {**own, "mergers": {"**": merger}, **layout}

    def merger_for(self, path: str) -> str | None:
        """Name the merger for a path, or return None if nothing says what to do with it."""
        entry = self._entry_for(path)
        if not entry.is_ours:
            return None
        chosen = best_match(read_settings(entry.config).mergers, file_segments(path))
        return chosen or (None if (name := merger_name(path)) == FALLBACK else name)

    def is_sent(self, path: str) -> bool:
        """Whether CyanPrint would send the path to us."""
        return self._entry_for(path).is_ours

    def goes_elsewhere(self, path: str) -> bool:
        """Whether CyanPrint would send the path to another resolver."""
        entry = self._entry_for(path)
        if entry.resolver and not path.endswith(".nix"):
            return not is_named_for_nix(entry.resolver)
        return entry is not _NO_ENTRY and not entry.is_ours

    def entry_as_text(self, path: str) -> str:
        """Write the resolver and `config` for the path, so that equal ones have equal text."""
        entry = self._entry_for(path)
        config = json.dumps(entry.config or {}, sort_keys=True, default=str)
        return "no entry" if entry is _NO_ENTRY else f"{entry.resolver}, config: {config}"

    @cached_property
    def line_of_entries(self) -> int:
        """The number of the line on which `resolvers` begins, for a message."""
        lines = self._file.read_bytes().splitlines() if self._file else []
        return next((at for at, line in enumerate(lines, 1) if line.startswith(b"resolvers")), 1)

    def why_unmerged(self, path: str) -> str:
        """Say why a path is not merged. Say nothing if that was asked for, or it is no Nix file."""
        if not self.is_sent(path):
            return f"{shown(self._file)} does not send it to a Nix resolver."
        if self.merger == FALLBACK or self.merger_for(path) or not path.endswith(".nix"):
            return ""
        return "It has no merger. Choose one with --merger, such as `deep` or `module`."

    def _entry_for(self, path: str) -> ResolverEntry:
        """As in CyanPrint, the first that matches takes the file, whichever resolver it names."""
        return next((entry for entry in self._entries if entry.covers(path)), _NO_ENTRY)


def _parsed(path: Path) -> object:
    """Read a file as JSON, or else as YAML, which is slow to load."""
    try:
        text = decoded(path.read_bytes(), path).removeprefix("\ufeff")
    except RefusedError as error:
        raise UsageError(*error.args) from None
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if path.suffix.lower() == ".json":
            raise UsageError(f"{shown(path)} is not JSON: {excerpt(str(error))}.") from None
    from ruamel.yaml import YAML

    try:
        return YAML(typ="safe", pure=True).load(text)
    except Exception as error:  # noqa: BLE001 - a bad `!!timestamp` raises no error of YAML's
        raise UsageError(f"{shown(path)} is not YAML: {excerpt(str(error), 200)}") from None

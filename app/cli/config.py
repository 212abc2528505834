"""The settings for each path: from `--config`, `--merger` and `--layout`."""

import json
from pathlib import Path

from resolvers import RequestError, merger_name
from resolvers.common.patterns import best_match, file_segments
from resolvers.common.text import excerpt
from resolvers.request.dispatch import FALLBACK, MERGER_NAMES
from resolvers.request.settings import read_settings

from .decoding import decoded
from .failures import RefusedError, UsageError, shown
from .manifests import ResolverEntry, entries_of, is_named_for_nix


class Config:
    """What a file of settings, or a `cyan.yaml`, says about each path. The flags come on top."""

    def __init__(
        self, file: str | Path | None, merger: str | None = None, layout: str | None = None
    ) -> None:
        self._file = Path(file) if file else None
        document = _parsed(self._file) if self._file else None
        entries = entries_of(document, self._file) if self._file else None
        self._entries = [ResolverEntry(document)] if entries is None else entries
        self._layout, self.merger = layout, merger
        if self.merger not in (None, *MERGER_NAMES):
            names = ", ".join(MERGER_NAMES)
            raise UsageError(f"--merger cannot be `{shown(self.merger)}`. Choose one of {names}.")
        try:
            for entry in self._entries:
                merger_name("", entry.config if entry.is_ours else None)
        except RequestError as error:
            raise UsageError(f"{shown(self._file)}: {error}") from None

    def settings(self, path: str, merger: str | None = None) -> object:
        entry = self._entry(path)
        config = entry.config if entry else None
        flags = {"mergers": merger and {"**": merger}, "layout": self._layout}
        if given := {key: value for key, value in flags.items() if value}:
            return {**(config if isinstance(config, dict) else {}), **given}
        return config

    def merger_for(self, path: str) -> str | None:
        """None if nothing says what to do with the path."""
        entry = self._entry(path)
        if entry is None:
            return None
        chosen = best_match(read_settings(entry.config, MERGER_NAMES).mergers, file_segments(path))
        return chosen or (None if (name := merger_name(path)) == FALLBACK else name)

    def is_sent(self, path: str) -> bool:
        """Whether CyanPrint would send the path to us."""
        return self._entry(path) is not None

    def goes_elsewhere(self, path: str) -> bool:
        """Whether CyanPrint would send the path to another resolver."""
        entry = self._first_for(path)
        if entry and entry.resolver and not path.endswith(".nix"):
            return not is_named_for_nix(entry.resolver)
        return entry is not None and not entry.is_ours

    def entry_as_text(self, path: str) -> str:
        """Write the resolver and `config` for the path, so that equal ones have equal text."""
        entry = self._first_for(path)
        config = json.dumps(entry.config or {}, sort_keys=True, default=str) if entry else ""
        return f"{entry.resolver}, config: {config}" if entry else "no entry"

    @property
    def line_of_entries(self) -> int:
        lines = self._file.read_bytes().splitlines() if self._file else []
        return next((at for at, line in enumerate(lines, 1) if line.startswith(b"resolvers")), 1)

    def why_unmerged(self, path: str) -> str:
        if not self.is_sent(path):
            return f"{shown(self._file)} does not send it to a Nix resolver."
        if self.merger == FALLBACK or self.merger_for(path) or not path.endswith(".nix"):
            return ""
        return "It has no merger. Choose one with --merger, such as `deep` or `module`."

    def _first_for(self, path: str) -> ResolverEntry | None:
        """As in CyanPrint, the first that matches takes the file, whichever resolver it names."""
        return next((entry for entry in self._entries if entry.covers(path)), None)

    def _entry(self, path: str) -> ResolverEntry | None:
        entry = self._first_for(path)
        return entry if entry and entry.is_ours else None


def _parsed(path: Path) -> object:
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

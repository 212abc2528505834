"""Reads which files a template's `cyan.yaml` sends to which resolver, in CyanPrint 3 and 4.

    resolvers:
      - ref: acme/nix@1    # CyanPrint 3 says `resolver`
        files: [flake.nix, "nix/*.nix"]
        config: { layout: keep }

A file of *bare settings* holds only what stands under `config` here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from resolvers.request.settings import KEYS

from . import streams
from .failures import UsageError, shown

_ONLY_IN_A_MANIFEST = ("cyanprint", "kind", "username", "name")


class ResolverEntry(NamedTuple):
    """One item under `resolvers`. Bare settings count as one that covers every path."""

    config: object
    is_ours: bool = True
    covers: Callable[[str], bool] = lambda _: True
    resolver: str = ""  # with its owner and version


def entries_of(document: object, file: Path) -> list[ResolverEntry]:
    """Read the entries under `resolvers`, or make the one that stands for bare settings."""
    if not isinstance(document, dict):
        return [ResolverEntry(document)]
    stray = [key for key in KEYS if key in document]
    if "resolvers" not in document:
        is_manifest = file.stem == "cyan" and any(key in document for key in _ONLY_IN_A_MANIFEST)
        return [] if is_manifest and not stray else [ResolverEntry(document)]
    if stray:
        streams.warn(file, f"`{stray[0]}` counts only in the `config` of a resolver.")
    listed = document["resolvers"] or []
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise UsageError(f"{shown(file)}: `resolvers` must be a list of entries with `files`.")
    names = [str(entry.get("ref", entry.get("resolver", ""))) for entry in listed]
    has_a_nix_one = any(map(is_named_for_nix, names))
    entries = []
    for entry, name in zip(listed, names, strict=True):
        is_ours = is_named_for_nix(name) or not has_a_nix_one
        if is_ours or entry.get("files") is not None:
            entries.append(ResolverEntry(entry.get("config"), is_ours, _matcher(entry, file), name))
    return entries


def is_named_for_nix(resolver: str) -> bool:
    """Whether a resolver seems to be this one. Authors publish it under names like `acme/nix@1`."""
    return "nix" in resolver.rpartition("/")[2]


def _matcher(entry: dict[str, Any], file: Path) -> Callable[[str], bool]:
    """Make a test for whether the entry's `files` match a path, as its CyanPrint would decide."""
    from wcmatch import fnmatch, glob

    files = entry.get("files")
    if files is None:
        return lambda _: True
    patterns = list(map(str, files if isinstance(files, list) else [files]))
    try:
        if "ref" in entry:  # CyanPrint 4 asks Bun, for each pattern on its own
            flags = glob.BRACE | glob.GLOBSTAR | glob.DOTGLOB | glob.NEGATE | glob.NEGATEALL
            globs = [glob.compile(pattern, flags=flags) for pattern in patterns]
            return lambda path: any(compiled.match(path) for compiled in globs)
        if any("{" in pattern for pattern in patterns):
            streams.warn(file, "CyanPrint 3 takes braces as text. Give a pattern for each.")
        # In CyanPrint 3, `*` goes through folders too.
        patterns = [pattern.replace("**/", "{,*/}") for pattern in patterns]
        return fnmatch.compile(patterns, flags=fnmatch.BRACE | fnmatch.DOTMATCH).match
    except Exception as error:  # noqa: BLE001 - its errors for a limit have no common class
        raise UsageError(f"{shown(file)}: `files` cannot be read: {shown(error)}.") from None

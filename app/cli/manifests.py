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


def entries_of(document: object, file: Path) -> list[ResolverEntry] | None:
    """Read the entries under `resolvers`. Return None if the document is bare settings."""
    if not isinstance(document, dict):
        return None
    stray = [key for key in KEYS if key in document]
    if "resolvers" not in document:
        is_manifest = file.stem == "cyan" and any(key in document for key in _ONLY_IN_A_MANIFEST)
        return [] if is_manifest and not stray else None
    if stray:
        streams.warn(shown(file), f"`{stray[0]}` counts only in the `config` of a resolver.")
    listed = document["resolvers"] or []
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise UsageError(f"{shown(file)}: `resolvers` must be a list of entries with `files`.")
    names = [str(entry.get("ref", entry.get("resolver", ""))) for entry in listed]
    has_a_nix_one = any(map(is_named_for_nix, names))
    return [
        ResolverEntry(entry.get("config"), is_ours, _matcher(entry, is_ours, file), name)
        for entry, name in zip(listed, names, strict=True)
        for is_ours in [is_named_for_nix(name) or not has_a_nix_one]
    ]


def is_named_for_nix(resolver: str) -> bool:
    """Whether a resolver seems to be this one. Authors publish it under names like `acme/nix@1`."""
    return "nix" in resolver.rpartition("/")[2]


def _matcher(entry: dict[str, Any], is_ours: bool, file: Path) -> Callable[[str], bool]:
    """Make a test for whether the entry's `files` match a path, as its CyanPrint would decide."""
    from wcmatch import fnmatch, glob

    files = entry.get("files")
    if files is None:
        return lambda _: is_ours
    patterns = list(map(str, files if isinstance(files, list) else [files]))
    matchers: list[Callable[[str], bool]]
    try:
        if "ref" in entry:  # CyanPrint 4 asks Bun, for each pattern on its own
            flags = glob.BRACE | glob.GLOBSTAR | glob.DOTGLOB | glob.NEGATE | glob.NEGATEALL
            matchers = [glob.compile(pattern, flags=flags).match for pattern in patterns]
        else:  # in 3, `*` goes through folders too
            if any("{" in pattern for pattern in patterns):
                streams.warn(
                    shown(file), "CyanPrint 3 takes braces as text. Give a pattern for each."
                )
            globs = [pattern.replace("**/", "{,*/}") for pattern in patterns]
            matchers = [fnmatch.compile(globs, flags=fnmatch.BRACE | fnmatch.DOTMATCH).match]
    except Exception as error:  # noqa: BLE001 - its errors for a limit have no common class
        raise UsageError(f"{shown(file)}: `files` cannot be read: {shown(error)}.") from None
    return lambda path: any(matches(path) for matches in matchers)

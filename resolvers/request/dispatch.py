"""Chooses the merger for a path: by the setting `mergers`, or else by the file's name.

A *merger* knows how to merge one kind of file. `flake.nix` has one, and so have five files in a
folder `nix/`, such as `nix/env.nix`. Those six are called the house files. Any other path gets the
fallback `last`, which takes the highest layer's file as it is.
"""

from collections.abc import Iterable

from resolvers.common.patterns import Path, best_match, file_segments

_IN_THE_HOUSE_FOLDER = ("env", "fmt", "packages", "shells", "pre-commit")

FALLBACK = "last"
SHELL = "shell"  # for a `shell.nix`; only `add` can tell that a file is one
FOR_NIX = ("flake", *_IN_THE_HOUSE_FOLDER, "deep", "module")
FOR_OTHER_FORMATS = ("lock", "gitignore")
MERGER_NAMES = (*FOR_NIX, *FOR_OTHER_FORMATS, FALLBACK)
BY_PATH: dict[tuple[str, ...], str] = {
    ("flake.nix",): "flake",
    **{("nix", f"{name}.nix"): name for name in _IN_THE_HOUSE_FOLDER},
}


def name_for(path: str, mergers: Iterable[tuple[Path, str]] = ()) -> str:
    """Name the merger for a path, such as `env` for `web/nix/env.nix`.

    `mergers` is the setting of that name, as pairs of a pattern and a merger's name.
    """
    segments = file_segments(path)
    chosen = best_match(mergers, segments)
    return chosen or BY_PATH.get(segments[-1:]) or BY_PATH.get(segments[-2:], FALLBACK)

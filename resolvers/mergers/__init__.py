"""A merger for each kind of file, and the choice between them by path."""

from resolvers.merge.schema import Merger
from resolvers.mergers import deep, env, flake, fmt, module, packages, pre_commit, shells
from resolvers.patterns import best_match, file_segments
from resolvers.settings import Settings

FALLBACK = "last"

_MERGERS = {
    each.MERGER.name: each.MERGER
    for each in (flake, env, fmt, packages, shells, pre_commit, deep, module)
}
_BY_PATH = {
    ("flake.nix",): "flake",
    **{("nix", f"{name}.nix"): name for name in ("env", "fmt", "packages", "shells", "pre-commit")},
}
MERGER_NAMES = (*_MERGERS, FALLBACK)


def merger_for(path: str, settings: Settings) -> Merger | None:
    """None means that the highest layer is taken as it is."""
    segments = file_segments(path)
    name = best_match(settings.mergers, segments)
    return _MERGERS.get(name or _BY_PATH.get(segments[-1:]) or _BY_PATH.get(segments[-2:], FALLBACK))

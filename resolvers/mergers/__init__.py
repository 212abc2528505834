"""A merger for each kind of file, and the choice between them by path."""

from resolvers.mergers import deep, env, flake, fmt, module, packages, pre_commit, shells
from resolvers.mergers.common import BY_PATH
from resolvers.patterns import best_match, file_segments
from resolvers.settings import Settings

FALLBACK = "last"

MERGERS = {
    each.MERGER.name: each.MERGER
    for each in (flake, env, fmt, packages, shells, pre_commit, deep, module)
}
MERGER_NAMES = (*MERGERS, FALLBACK)


def name_for(path: str, settings: Settings) -> str:
    segments = file_segments(path)
    chosen = best_match(settings.mergers, segments)
    return chosen or BY_PATH.get(segments[-1:]) or BY_PATH.get(segments[-2:], FALLBACK)

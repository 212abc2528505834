"""Between the library and both ways in: its limits from our options, and its errors in words."""

from argparse import Namespace

from resolvers import LimitError, Limits, ResolveError

from .options import how_to_raise


def limits_from(options: Namespace) -> Limits:
    return Limits(
        nix_bytes=options.max_nix_bytes,
        files=options.max_files,
        depth=options.max_depth,
        seconds=options.max_seconds,
    )


def message_of(error: ResolveError) -> str:
    return f"{error} {how_to_raise(error.limit)}" if isinstance(error, LimitError) else str(error)

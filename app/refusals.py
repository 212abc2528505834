"""What the command line and the server both need in order to call the library.

That is the limits of a merge, made from the flags, and the text for a merge that was refused.
"""

from argparse import Namespace

from resolvers import LimitError, Limits, ResolveError

from .options import how_to_raise


def limits_from(options: Namespace) -> Limits:
    """Collect the parsed flags `--max-...` into the library's `Limits`."""
    return Limits(
        nix_bytes=options.max_nix_bytes,
        files=options.max_files,
        depth=options.max_depth,
        seconds=options.max_seconds,
    )


def message_of(error: ResolveError) -> str:
    """Return the error's text. If a limit was met, add which flag raises it."""
    return f"{error} {how_to_raise(error.limit)}" if isinstance(error, LimitError) else str(error)

"""The errors that end a command, each with its exit status, and how to quote names in messages.

The status is 1 for a refusal, and 2 for wrong usage or a file that cannot be read or written.
"""

from collections.abc import Sequence


class RefusedError(Exception):
    """The command cannot do what was asked. Each argument is one reason, for a line of its own."""

    status = 1


class UsageError(RefusedError):
    """The arguments are wrong."""

    status = 2


def abridged(names: Sequence[str], most: int) -> list[str]:
    """Keep the first `most` of these names, and then say how many more there are."""
    return [*names[:most], f"and {len(names) - most} more"] if names[most:] else list(names)


def shown(path: object) -> str:
    """Turn a path or name into text for a message, with control characters escaped."""
    # The library is slow to load, and `--help` needs none of it.
    from resolvers.common.text import printable

    return printable(str(path))

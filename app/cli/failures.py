"""The errors that end a command, and how each becomes a message and an exit status.

The status is 1 for a refusal, and 2 for wrong usage or a file that cannot be read or written.
"""

from collections.abc import Callable
from contextlib import suppress

from . import streams


class RefusedError(Exception):
    """The command cannot do what was asked. Each argument is one reason, for a line of its own."""

    status = 1


class UsageError(RefusedError):
    """The arguments are wrong."""

    status = 2


def status_of(command: Callable[[], int]) -> int:
    """Run a command and return its exit status. If it fails, say why on standard error."""
    try:
        return command()
    except RefusedError as error:
        reasons, status = error.args, error.status
    except MemoryError:
        reasons, status = ("There is not enough memory for these files.",), RefusedError.status
    except BrokenPipeError:  # the reader has seen enough
        return UsageError.status
    except OSError as error:
        subject = shown(error.filename2 or error.filename or "output")
        reasons, status = (f"{subject}: {error.strerror}.",), UsageError.status
    with suppress(OSError):
        for reason in reasons:
            streams.tell(reason)
    return status


def shown(path: object) -> str:
    """Turn a path or name into text for a message, with control characters escaped."""
    # The library is slow to load, and `--help` needs none of it.
    from resolvers.common.text import printable

    return printable(str(path))

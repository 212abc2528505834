"""Why a command stops, and with which exit status."""

from collections.abc import Callable
from contextlib import suppress

from . import streams


class RefusedError(Exception):
    """The merge cannot be done. Each argument is one reason."""

    status = 1


class UsageError(RefusedError):
    status = 2


def status_of(command: Callable[[], int]) -> int:
    """Runs it, and tells why it failed."""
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
    from resolvers.common.text import (
        printable,  # the library is slow to load, and `--help` needs none
    )

    return printable(str(path))

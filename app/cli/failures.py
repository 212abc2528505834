"""Why a command stops, and with which exit status."""

from resolvers.text import printable


class RefusedError(Exception):
    """The merge cannot be done. Each argument is one reason."""

    status = 1


class UsageError(RefusedError):
    status = 2


def shown(path: object) -> str:
    return printable(str(path))

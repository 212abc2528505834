"""The limits on the size, depth and time of one merge."""

from dataclasses import dataclass
from time import monotonic

from resolvers.request.errors import LimitError


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits of one merge. Past any of them, it ends in a `LimitError`."""

    nix_bytes: int = 2 * 1024 * 1024
    files: int = 256
    depth: int = 200
    seconds: float = 10.0


class Budget:
    """The limits of a merge that is under way. Every long loop calls `check_time`."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._deadline = monotonic() + limits.seconds

    def is_spent(self) -> bool:
        return monotonic() > self._deadline

    def check_time(self) -> None:
        if monotonic() > self._deadline:
            raise too_slow(self.limits)


def too_slow(limits: Limits) -> LimitError:
    message = f"The merge takes longer than the time limit of {limits.seconds:g} s."
    return LimitError(message, limit="seconds")

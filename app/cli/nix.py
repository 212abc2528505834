"""Runs the user's own Nix: to fetch a template, and to evaluate a project."""

import os
import shutil
import subprocess
import time
from pathlib import Path

from ..options import how_to_raise
from .failures import UsageError, shown

# Nothing is built, and no flake may change Nix's settings.
_OPTIONS = (
    *("--extra-experimental-features", "nix-command flakes"),
    *("--option", "accept-flake-config", "false"),
    *("--option", "allow-import-from-derivation", "false"),
)
_MOST_LINES = 12
_LONGEST_LINE = 300  # a new Nix prints whole sets in its errors


class UnverifiedError(Exception):
    """Nix can't judge the result. The argument says why."""


class TimeLimit:
    """The time that one verification may take, from now."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def seconds_left(self) -> float:
        if (seconds := self._end - time.monotonic()) <= 0:
            raise self.passed()
        return seconds

    @staticmethod
    def passed() -> UnverifiedError:
        return UnverifiedError(f"Nix took too long. {how_to_raise('verify_seconds')[:-1]}")


def need_nix(purpose: str, instead: str) -> None:
    if not shutil.which("nix"):
        raise UsageError(f"{purpose} needs the command `nix`, which is not on PATH. {instead}")


def run_nix(
    *arguments: str, folder: Path | None = None, limit: TimeLimit | None = None
) -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(  # noqa: S603 - with no shell
            ["nix", *_OPTIONS, *arguments],  # noqa: S607 - the user's own
            cwd=folder,
            env=environment_without_git() | ({"PWD": str(folder)} if folder else {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=limit.seconds_left() if limit else None,
        )
    except subprocess.TimeoutExpired:
        raise TimeLimit.passed() from None


def environment_without_git() -> dict[str, str]:
    """Leave out what git sets for a hook, which would lead it to the wrong repository."""
    unwanted = ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE", "GIT_COMMON_DIR")
    return {name: value for name, value in os.environ.items() if name not in unwanted}


def error_of(said: str) -> str:
    """Take Nix's last error from all that it said, and indent it."""
    lines = filter(str.strip, said[max(0, said.rfind("error:")) :].splitlines())
    return "\n".join(f"  {shown(line[:_LONGEST_LINE])}" for line in list(lines)[:_MOST_LINES])

"""The options that can be set by a flag or by an environment variable: limits, and the server's.

`--max-seconds 5` and `NIX_RESOLVER_MAX_SECONDS=5` do the same, and the flag wins. This module
imports nothing slow, since the server binds its port only after it has loaded.
"""

import argparse
import math
import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

_LOG_LEVELS = ("debug", "info", "warning", "error", "critical")
_HIGHEST_PORT = 65535
_A_DAY = 86400


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= _HIGHEST_PORT):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to {_HIGHEST_PORT}")
    return int(text)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= _A_DAY:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of seconds, above 0 and to a day"
        )
    return seconds


def _log_level(text: str) -> str:
    if text.lower() not in _LOG_LEVELS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(_LOG_LEVELS)}")
    return text.lower()


class Option(NamedTuple):
    """One option. `read` checks and converts its text, whether from the flag or the variable."""

    name: str
    read: Callable[[str], object]
    default: str
    help: str


MERGE_LIMITS = (
    Option("max_nix_bytes", _count, "2097152", "Nix text in one merge"),
    Option("max_files", _count, "256", "layers in one merge"),
    Option("max_depth", _count, "200", "nesting of brackets and attribute paths"),
    Option("max_seconds", _seconds, "10", "time for one merge"),
)
VERIFY_LIMIT = Option("max_verify_seconds", _seconds, "120", "time for Nix to verify one result")
BODY_LIMIT = Option("max_body_bytes", _count, "10485760", "size of a request's body")
SERVER = (
    Option("host", str, "127.0.0.1", "address to listen on"),
    Option("port", _port, "5553", "port to listen on; 0 picks a free one"),
    Option("workers", _count, "1", "server processes"),
    Option("log_level", _log_level, "info", ", ".join(_LOG_LEVELS)),
    BODY_LIMIT,
    Option("max_heavy_requests", _count, "4", "large or slow merges at once, for each server"),
    Option("max_queued_requests", _count, "128", "those that wait their turn, for each server"),
)


def add_options(parser: argparse.ArgumentParser, title: str, options: Iterable[Option]) -> None:
    """Declare the options' flags, under this title in the help."""
    group = parser.add_argument_group(title)
    for option in options:
        flag, variable = _spellings(option.name)
        group.add_argument(
            flag,
            type=option.read,
            default=os.environ.get(variable) or option.default,
            metavar="N" if option.default.isdecimal() else option.name.upper(),
            help=f"{option.help} (default {option.default}; ${variable})",
        )


def how_to_raise(limit: str) -> str:
    """Tell a user how to raise the limit of this name, such as `seconds` or `files`."""
    flag, variable = _spellings(f"max_{limit}")
    return f"To raise the limit, use {flag} or {variable}."


def _spellings(name: str) -> tuple[str, str]:
    """Write an option's name as its flag, and as its environment variable."""
    return "--" + name.replace("_", "-"), "NIX_RESOLVER_" + name.upper()

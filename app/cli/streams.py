"""Reads standard input, and writes standard output and standard error.

A stream may be closed, full or non-blocking. What cannot be written whole raises an error that
names the stream, so that a cut-off result never passes for a success.
"""

import errno
import os
import select
import sys
from collections.abc import Iterator
from typing import BinaryIO, TextIO

from .failures import shown

STANDARD = "-"


def read_input(most: int = -1) -> bytes:
    """Read standard input to its end, or `most` bytes of it."""
    return _input().read(most)


def read_lines(most: int) -> Iterator[bytes]:
    """Yield each line of standard input as it arrives. Of a longer one, only `most` bytes."""
    stream = _input()
    while line := stream.readline(most):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = stream.readline(most)
        yield line.removesuffix(b"\n")


def _input() -> BinaryIO:
    if sys.stdin is None:
        raise OSError(errno.EBADF, os.strerror(errno.EBADF), "standard input")
    return sys.stdin.buffer


def emit(data: bytes) -> None:
    """Write to standard output."""
    _write(sys.stdout, data, "standard output")


def tell(message: str) -> None:
    """Write a line for the user to standard error, after the program's name."""
    emit_error(f"nix-resolver: {message}\n".encode(errors="backslashreplace"))


def emit_error(data: bytes) -> None:
    """Write to standard error, if the process has one."""
    if sys.stderr is not None:
        _write(sys.stderr, data, "standard error")


def warn(path: object, *warnings: str) -> None:
    """Write a line to standard error for each warning about this file."""
    for warning in warnings:
        tell(f"warning: {shown(path)}: {warning}")


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _write(stream: TextIO | None, data: bytes, name: str) -> None:
    """Write all the data to the stream's file descriptor.

    Python's own buffers may stop short in silence, or fail only at exit.
    """
    rest, number = memoryview(data), stream.fileno() if stream else -1
    while rest:
        try:
            rest = rest[os.write(number, rest) :]
        except BlockingIOError:
            select.select([], [number], [])
        except OSError as error:
            raise OSError(error.errno, error.strerror, name) from None

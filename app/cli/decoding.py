"""Turns a file's bytes into text and back. A file may be saved as UTF-8, UTF-16 or UTF-32."""

import json
from pathlib import Path

from .failures import RefusedError, shown


def decoded(data: bytes, path: str | Path, errors: str = "strict") -> str:
    """Decode a file, or refuse it and name the bad byte. `path` is the name for that message.

    A UTF-8 file keeps its byte-order mark, so that an edit of the file keeps it too.
    """
    encoding = json.detect_encoding(data).removesuffix("-sig")
    try:
        return data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise RefusedError(
            f"{shown(path)}, line {line}: byte 0x{data[error.start]:02x} is not valid in "
            f"{encoding.upper()}. The file may be in a legacy encoding such as Windows-1252, and "
            "which one cannot be told. Save it as UTF-8."
        ) from None


def decoded_whole(data: bytes, path: str | Path) -> str:
    """Decode a file, and keep any bytes that are not UTF-8, which Nix and git both allow."""
    return decoded(data, path, "surrogateescape")


def encoded(text: str) -> bytes:
    """Encode text as UTF-8, with the stray bytes that `decoded_whole` kept in it."""
    return text.encode(errors="surrogateescape")

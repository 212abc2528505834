"""Text from a file, however it was saved. The one place where the command decodes."""

import codecs
from pathlib import Path

from .failures import RefusedError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(data: bytes, path: Path) -> str:
    """UTF-8 keeps its byte-order mark, for the layout that follows the file."""
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise RefusedError(
            f"{shown(path)}, line {line}: byte 0x{data[error.start]:02x} is not valid in "
            f"{encoding.upper()}. The file may be in a legacy encoding such as Windows-1252, and "
            "which one cannot be told. Save it as UTF-8."
        ) from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Nix, JSON and YAML begin with an ASCII character and have no NUL, so one here means UTF-16.
    if data[1:] and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"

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
# The parser takes only UTF-8, so a character for private use stands in for each stray byte.
_FROM_STAND_INS = {0x10FE00 + byte: 0xDC00 + byte for byte in range(0x80, 0x100)}
_TO_STAND_INS = {escape: chr(stand_in) for stand_in, escape in _FROM_STAND_INS.items()} | {
    each: "".join(chr(0x10FE00 + byte) for byte in chr(each).encode()) for each in _FROM_STAND_INS
}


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


def decoded_whole(data: bytes, path: Path) -> str:
    """Decode a file that may have stray bytes, as Nix and git allow. `encoded` gives them back."""
    if _encoding(data) != "utf-8":
        return decoded(data, path)
    text = data.decode(errors="surrogateescape")
    return text if text.isascii() else text.translate(_TO_STAND_INS)


def encoded(text: str) -> bytes:
    return text.translate(_FROM_STAND_INS).encode(errors="surrogateescape")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Nix, JSON and YAML begin with an ASCII character and have no NUL, so one here means UTF-16.
    if data[1:] and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"

"""Text files, as people save them."""

import codecs
from pathlib import Path

from .errors import BadInput

MAX_TEXT_BYTES = 64 << 20


def read_text(path: Path, legacy: str | None = None) -> str:
    """A text file as people save it: UTF-8, 16 or 32, with or without a byte-order mark, any line ending.

    `legacy` is the encoding to assume for a file that is none of those, as a spreadsheet on Windows writes it.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_TEXT_BYTES:
        raise BadInput(f"{path} is larger than {MAX_TEXT_BYTES >> 20} MiB; is it the right file?")
    try:
        return decode_text(data, str(path))
    except BadInput:
        if legacy is None:
            raise
        return decode_text(data.decode(legacy, "replace").encode(), str(path))


def decode_text(data: bytes, name: str) -> str:
    """`read_text` for bytes in hand."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{name}, line {line}, is not UTF-8 or UTF-16 text; save it as UTF-8") from None

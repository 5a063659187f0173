"""Text files, as people save them."""

import codecs
import itertools
import os
import re
import select
import threading
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

from .errors import BadInput

MAX_TEXT_BYTES = 64 << 20
MAX_LINE_BYTES = 64 << 20  # Of a file that is read line by line. A GPX track may be one line.
_CHUNK_BYTES = 1 << 20
_UNDECODED = re.compile("[\udc80-\udcff]")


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
    try:
        return data.decode(_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{name}, line {line}, is not UTF-8 or UTF-16 text; save it as UTF-8") from None


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-16-be" if head[:1] == b"\0" else "utf-16-le" if head[1:2] == b"\0" else "utf-8-sig"


def text_lines(path: Path) -> Iterator[str]:
    """The lines of a file of any size. One that is not UTF-8 is taken as Windows-1252."""
    return itertools.chain.from_iterable(line_batches(path, threading.Event()))


def line_batches(source: Path | BinaryIO, stopping: threading.Event) -> Iterator[list[str]]:
    """`text_lines`, in the batches in which they come. The source may be a pipe."""
    held, decoder = "", None
    try:
        with open(source, "rb") if isinstance(source, Path) else nullcontext(source) as file:
            for chunk in _chunks(file.fileno(), stopping):
                if decoder is None:
                    encoding = _encoding(chunk)
                    decoder = codecs.getincrementaldecoder(encoding)(
                        "surrogateescape" if "8" in encoding else "replace"
                    )
                text = held + decoder.decode(chunk, not chunk)
                cut = len(text) - bool(chunk and text.endswith("\r"))  # Its line feed may be in the next chunk.
                *lines, held = text[:cut].replace("\r\n", "\n").replace("\r", "\n").split("\n")
                held += text[cut:]
                if len(held) > MAX_LINE_BYTES:
                    raise BadInput(f"{source} has a line of over {MAX_LINE_BYTES >> 20} MiB; is it the right file?")
                yield list(map(_repaired, lines if chunk or not held else [*lines, held]))
    except OSError as error:
        raise BadInput(f"cannot read {source}: {error.strerror}") from None


def _chunks(descriptor: int, stopping: threading.Event) -> Iterator[bytes]:
    """The last is empty, unless the reader was stopped."""
    chunk = b"-"
    while chunk and not stopping.is_set():
        if os.name != "posix" or select.select([descriptor], [], [], 0.2)[0]:
            yield (chunk := os.read(descriptor, _CHUNK_BYTES))


def _repaired(line: str) -> str:
    if line.isascii():
        return line
    legacy = _UNDECODED.search(line)
    return line.encode(errors="surrogateescape").decode("cp1252", "replace") if legacy else line.lstrip("\ufeff")

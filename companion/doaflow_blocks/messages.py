"""Records as PMT, GNU Radio's type for messages.

A record is written in PMT's serial form and handed over in one call. That is several times as fast as a call per field.
"""

from __future__ import annotations

import functools
import struct
from typing import Any

import pmt

# Each value begins with a byte that gives its type. Numbers are big-endian.
_TRUE, _FALSE, _NIL, _ENTRY = b"\x00", b"\x01", b"\x06", b"\x09\x07"
_SYMBOL, _DOUBLE, _VECTOR, _INTEGER = 0x02, 0x04, 0x08, 0x0D
_pack_double, _pack_integer = struct.Struct(">Bd").pack, struct.Struct(">Bq").pack


def to_message(record: dict[str, Any]) -> Any:
    """Objects become dictionaries, lists vectors, text symbols, and null nil."""
    return pmt.deserialize_str(_serial(record))


def _serial(value: Any) -> bytes:
    kind = type(value)
    if kind is float:
        return _pack_double(_DOUBLE, value)
    if value is None:
        return _NIL
    if kind is list:
        return struct.pack(">BI", _VECTOR, len(value)) + b"".join(map(_serial, value))
    if kind is int:
        return _pack_integer(_INTEGER, value)
    if kind is dict:
        return b"".join([_ENTRY + _symbol(name) + _serial(each) for name, each in value.items()]) + _NIL
    if kind is bool:
        return _TRUE if value else _FALSE
    return _symbol(value)


@functools.lru_cache(maxsize=256)
def _symbol(text: str) -> bytes:
    encoded = text.encode()[:0xFFFF]
    return struct.pack(">BH", _SYMBOL, len(encoded)) + encoded

"""The wire format: a msgpack header, then each array's raw buffer. docs/formats.md describes it."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack
import numpy as np
from pydantic import TypeAdapter

from ..dsp.samples import NATIVE_TYPES
from .frames import FRAME_TYPES, TRACK, WINDOW, Frame, source_dtype
from .stream import Stream
from .vetting import vet

VERSION = 1
MAX_HEADER_BYTES = 1 << 20
MAX_BUFFER_BYTES = 64 << 20
_INLINE_BYTES = 16 << 10  # Each part costs two handovers of the GIL, far more than copying this much.

_DTYPES = {kind.str: kind for kind in (*NATIVE_TYPES, np.dtype("<f4"), np.dtype("<f8"), np.dtype("<i8"))}
_DTYPES |= {"window": WINDOW, "track": TRACK, **{f"source{r}": source_dtype(r) for r in range(1, 9)}}
_TAGS = {kind: tag for tag, kind in _DTYPES.items()}


class BadMessage(ValueError):
    """A message that is no frame of ours."""


class Message(NamedTuple):
    """A frame, or None for the end of the stream."""

    sender: int
    sequence: int
    frame: Frame | None


def encode(message: Message) -> list[Any]:
    """The parts of a message. A large contiguous array is not copied."""
    header: dict[str, Any] = {"doaflow": VERSION, "sender": message.sender, "sequence": message.sequence}
    if message.frame is None:
        return [msgpack.packb(header | {"kind": "End"})]
    values, arrays, buffers = {}, [], []
    for name, value in vars(message.frame).items():
        if isinstance(value, np.ndarray):
            swapped = name == "data" and not value.flags.c_contiguous and value.strides[0] < value.strides[1]
            stored = np.ascontiguousarray(value.swapaxes(0, 1) if swapped else value)
            inline = stored.tobytes() if stored.nbytes <= _INLINE_BYTES else None
            arrays.append((name, _TAGS[stored.dtype], stored.shape, swapped, inline))
            buffers += [stored.reshape(-1).view(np.uint8)] if inline is None else []
        elif value is not None and name != "stream":
            values[name] = value.item() if isinstance(value, np.generic) else value
    header |= {"kind": type(message.frame).__name__, "stream": _pack_stream(message.frame.stream)}
    return [msgpack.packb(header | {"values": values, "arrays": arrays}), *buffers]


def decode(parts: Sequence[Any], trusted: bool = False) -> Message:
    """Arrays are views of the parts. Unless it is `trusted`, the frame is vetted: kernels check no bounds."""
    try:
        if len(parts[0]) > MAX_HEADER_BYTES:
            raise BadMessage("its header is too long")
        header = msgpack.unpackb(parts[0])
        if header["doaflow"] != VERSION:
            raise BadMessage(f"it has wire version {header['doaflow']!r:.20}, not {VERSION}; upgrade doaflow")
        sender, sequence = int(header["sender"]), int(header["sequence"])
        if header["kind"] == "End":
            return Message(sender, sequence, None)
        values = dict(header["values"])
        buffers = list(parts[:0:-1])
        for name, tag, shape, swapped, inline in header["arrays"]:
            buffer = buffers.pop() if inline is None else bytearray(memoryview(inline))
            array = np.frombuffer(buffer, _DTYPES[tag]).reshape(shape)
            array = array if array.flags.aligned else array.copy()
            values[name] = array.swapaxes(0, 1) if swapped else array
        frame = FRAME_TYPES[header["kind"]](stream=_unpack_stream(header["stream"]), **values)
        if not trusted:
            vet(frame)
    except BadMessage:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise BadMessage("it is not a well-formed doaflow frame") from error
    return Message(sender, sequence, frame)


@functools.cache
def _adapter() -> TypeAdapter[Stream]:
    return TypeAdapter(Stream)


@functools.lru_cache(maxsize=64)
def _pack_stream(stream: Stream) -> bytes:
    return msgpack.packb(_adapter().dump_python(stream))


@functools.lru_cache(maxsize=64)
def _unpack_stream(packed: bytes) -> Stream:
    return _adapter().validate_python(msgpack.unpackb(packed))

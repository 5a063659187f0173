"""A stand-in for a GNU Radio flowgraph."""

import struct
from typing import Annotated, Literal

import numpy as np
import zmq
from pydantic import Field

from ..dsp.kernels.samples import to_complex
from ..formats.gnuradio_tags import HEADER, MAGIC
from ..runtime import Block, Samples
from ..runtime.settings import Word
from ..runtime.transport.pipes import Aborted
from ..runtime.transport.sockets import Endpoint

_MESSAGE_BYTES = 64 << 10


class GnuRadioServer(Block[Samples, None]):
    """Serve samples as a ZMQ PUB Sink or ZMQ PUSH Sink of GNU Radio would.

    Give it the same settings as the GnuRadioSource that reads it.
    """

    address: str = Field("tcp://127.0.0.1:5555", description="The address to listen on.")
    socket: Annotated[Literal["sub", "pull"], Word] = Field(
        "sub",
        description="The socket that the reader uses. With `sub` this block acts as a PUB Sink, and with `pull` as a "
        "PUSH Sink.",
    )
    tags: bool = Field(
        False,
        description="Whether to send the position in the stream and the tags `rx_rate`, `rx_freq` and `rx_time`, as "
        "Pass Tags does.",
    )
    layout: Annotated[Literal["vector", "interleaved"], Word] = Field(
        "vector",
        description="With `vector`, each item of the stream is a whole snapshot. With `interleaved`, it is one sample.",
    )

    _endpoint: Endpoint | None = None

    def open(self) -> None:
        self._endpoint = Endpoint("pub" if self.socket == "sub" else "push", self.address, True, 1000, -1)
        self.link.report(f"serving on {self.address}")

    def work(self, frame: Samples) -> None:
        assert self._endpoint
        if self._endpoint.peers:
            self._endpoint.peers.update()  # Or its news would pile up.
        for part in frame.split(_MESSAGE_BYTES):
            message = (self._header(part) if self.tags else b"") + np.ascontiguousarray(
                to_complex(part.data), "<c8"
            ).tobytes()
            while not self._endpoint.socket.poll(100, zmq.POLLOUT):
                if self.link.aborted.is_set():
                    raise Aborted
            self._endpoint.socket.send(message)

    def close(self) -> None:
        if self._endpoint:
            self._endpoint.close(0 if self.link.aborted.is_set() else 2000)
            self._endpoint = None

    def _header(self, frame: Samples) -> bytes:
        """Unlike UHD it tags every message, so that a late reader learns the rate and frequency too."""
        item = frame.start * (frame.stream.channels if self.layout == "interleaved" else 1)
        values = {b"rx_rate": frame.stream.rate, b"rx_freq": frame.stream.frequency}
        tags = {key: struct.pack(">Bd", 0x04, value) for key, value in values.items() if value}
        if frame.utc is not None:
            tags[b"rx_time"] = struct.pack(">BIBQBd", 0x0C, 2, 0x0B, int(frame.utc), 0x04, frame.utc % 1)
        packed = [
            struct.pack("<Q", item) + struct.pack(">BH", 0x02, len(key)) + key + value + b"\x01"
            for key, value in tags.items()
        ]
        return HEADER.pack(MAGIC, item, len(packed)) + b"".join(packed)

"""Stand-ins for the two generations of KrakenSDR software."""

import json
import queue
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar

import numpy as np

from ..dsp.flags import Flag
from ..formats.kraken import heimdall, suite
from ..formats.kraken.heimdall import CONTROL_BYTES, TUNING_RANGE
from ..runtime import Samples
from .stand_in import StandIn

_BUFFERED_BYTES = 8 << 20


class _Feeding(StandIn):
    """Keeps a short queue for each client. A slow one loses frames, as with the radio."""

    _queues: list[queue.Queue[bytes]] = []

    def offer(self, packet: bytes) -> None:
        for waiting in list(self._queues):
            if waiting.qsize() < max(_BUFFERED_BYTES // len(packet), 2):
                waiting.put(packet)

    @contextmanager
    def packets(self) -> Iterator[Iterator[bytes]]:
        waiting: queue.Queue[bytes] = queue.Queue()

        def each() -> Iterator[bytes]:
            while not (self._closing.is_set() and waiting.empty()):
                with suppress(queue.Empty):
                    yield waiting.get(timeout=0.1)

        self._queues.append(waiting)
        try:
            yield each()
        finally:
            self._queues.remove(waiting)


class KrakenServer(_Feeding):
    """Serve samples as a KrakenSDR's Heimdall v1 software would, so that you can try everything without a radio."""

    default_port: ClassVar[int] = 5000

    def work(self, frame: Samples) -> None:
        stream, rate = frame.stream, round(frame.stream.rate or 0)
        payload = b"" if self.settling() else self.channel_major(frame).tobytes()
        header = heimdall.Header(
            sync=heimdall.SYNC,
            frame_type=0 if payload else 1,
            channels=stream.channels,
            frequency=round(stream.frequency or 0),
            adc_rate=rate,
            rate=rate,
            length=len(frame) if payload else 0,
            end_ms=round(1000 * (time.time() if frame.utc is None else frame.utc + len(frame) / rate)),
            number=-(-frame.start // len(frame)) % (1 << 32),
            data_type=3,
            bits=32,
            overdrive=(1 << stream.channels) - 1 if frame.flags & Flag.CLIPPED.value else 0,
            delay_sync=bool(payload),
            iq_sync=bool(payload),
            sync_state=6 if payload else 0,
            noise_source=0,
            version=7,
        )
        self.offer(heimdall.HEADER.pack(*header) + payload)

    def serve_data(self, client: socket.socket) -> None:
        if client.recv(1024) == b"streaming":
            with self.packets() as packets:
                for packet in packets:
                    client.sendall(packet)
                    if client.recv(1024) != b"IQDownload":
                        return

    def serve_control(self, client: socket.socket) -> None:
        while (
            len(request := client.recv(CONTROL_BYTES, socket.MSG_WAITALL)) == CONTROL_BYTES and request[:4] != b"EXIT"
        ):
            if request[:4] in (b"FREQ", b"GAIN", b"AGC "):
                self.change(struct.unpack_from("<Q", request, 4)[0] if request[:4] == b"FREQ" else None)
            client.sendall(b"FNSD".ljust(CONTROL_BYTES, b"\0"))


class Kraken2Server(_Feeding):
    """Serve samples as a KrakenSDR's v2 software suite would.

    The samples have 8 bits, and come with no sample rate, time or sequence number.
    """

    default_port: ClassVar[int] = 8091

    def work(self, frame: Samples) -> None:
        stream, state = frame.stream, 5 if self.settling() else suite.CONVERGED
        scaled = self.channel_major(frame).view("<f4")
        codes = np.where(scaled <= -0.999, 0, np.clip(np.round(127 * scaled + 128), 0, 255)).astype(np.uint8)
        header = suite.HEADER.pack(suite.MAGIC, stream.channels, len(frame), state, 0, 0, 0, 0)
        self.offer(header + struct.pack("<ff", stream.frequency, 29.7) * stream.channels + codes.tobytes())

    def serve_data(self, client: socket.socket) -> None:
        with self.packets() as packets:
            for packet in packets:
                client.sendall(packet)

    def serve_control(self, client: socket.socket) -> None:
        with client.makefile("rb") as lines:
            while line := lines.readline(4096):
                reply = {"status": "error", "message": "unknown command, or a value out of range"}
                with suppress(ValueError, TypeError, KeyError, RecursionError):
                    request = json.loads(line)
                    tuning = (
                        request["command"] == "set_frequency"
                        and TUNING_RANGE[0] <= request["frequency"] <= TUNING_RANGE[1]
                    )
                    if tuning or (request["command"] == "set_gain" and request["gain"] <= 50):
                        self.change(request["frequency"] if tuning else None)
                        reply = {"status": "success"}
                client.sendall(json.dumps(reply).encode() + b"\n")

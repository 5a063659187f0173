"""A KrakenSDR behind Heimdall v1."""

import struct
from collections.abc import Iterator
from typing import ClassVar

from ...formats.kraken.heimdall import CONTROL_BYTES, GAINS, HEADER, parse_header
from ...runtime import BadInput, Samples, Stream
from .kraken_base import Connection, KrakenBase
from .kraken_gate import Decoder, Gate


class KrakenSource(KrakenBase):
    """Read a KrakenSDR or KerberosSDR through its Heimdall v1 software. Only calibrated antenna data are used."""

    default_port: ClassVar[int] = 5000
    refusal_hint: ClassVar[str] = "set out_data_iface_type = eth in daq_chain_config.ini and restart Heimdall"

    def start(self, stream: Stream) -> Stream:
        if isinstance(self.gain, float) and not any(abs(step / 10 - self.gain) < 1e-6 for step in GAINS):
            gain = self.gain
            near = sorted(sorted(GAINS, key=lambda step: abs(step / 10 - gain))[:2])
            raise BadInput(f"the radio would ignore a gain of {gain:g} dB; use {near[0] / 10} or {near[1] / 10}")
        return super().start(stream)

    def frames(self) -> Iterator[Samples]:
        return self.serve(Decoder(self))

    def receive(self, connection: Connection, gate: Gate) -> Iterator[Samples | None]:
        assert isinstance(gate, Decoder)
        connection.socket.sendall(b"streaming")
        while True:
            header = parse_header(connection.read(HEADER.size).tobytes())
            payload = connection.read(header.payload_bytes)
            obstacle = self.tuning_obstacle(header.frequency, header.channels) if header.channels else None
            yield gate.decode(header, payload, obstacle)
            del payload  # 42 MB, which need not stay while the next arrives.
            connection.socket.sendall(b"IQDownload")

    def command(self, connection: Connection, channels: int) -> None:
        requests = [b"INIT"]
        if self.tune:
            requests.append(struct.pack("<4sQ", b"FREQ", round(self.tune)))
        if self.gain == "auto":
            requests.append(b"AGC ")
        elif self.gain is not None:
            count = min(channels, (CONTROL_BYTES - 4) // 4)
            requests.append(struct.pack(f"<4s{count}I", b"GAIN", *[round(float(self.gain) * 10)] * count))
        for request in requests:
            connection.socket.sendall(request.ljust(CONTROL_BYTES, b"\0"))
            if connection.read(CONTROL_BYTES)[:4].tobytes() != b"FNSD":
                raise BadInput("the control port does not answer as Heimdall's does; check its number")
        connection.socket.sendall(b"EXIT".ljust(CONTROL_BYTES, b"\0"))

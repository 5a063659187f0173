"""The frames of KrakenSDR's Heimdall v1, as they come over its IQ port and lie in .iqf files."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ...runtime import BadInput, Samples, Stream
from .array_source import ArraySource
from .timeline import Timeline

SYNC = 0x2BF7B95A
HEADER = struct.Struct("<II16x4xI4x4xQQQI4xQ4xI8xIII128xIIII768xI")
MAX_PAYLOAD_BYTES = 256 << 20
# The tuner's steps, in tenths of a dB.
GAINS = (0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297,
         328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496)  # fmt: skip


class BadFrame(ValueError):
    """Bytes that are no frame of the radio's."""


class Header(NamedTuple):
    """The fields of the 1024-byte header that matter here."""

    sync: int
    frame_type: int
    channels: int
    frequency: int
    adc_rate: int
    rate: int
    length: int
    end_ms: int
    number: int  # cpi_index
    data_type: int
    bits: int
    overdrive: int
    delay_sync: int
    iq_sync: int
    sync_state: int
    noise_source: int
    version: int

    @property
    def payload_bytes(self) -> int:
        """The size of what follows the header."""
        return self.length * self.channels * 8

    @property
    def obstacle(self) -> str | None:
        """Why this is not calibrated antenna data, if it is not."""
        if self.frame_type == 3 or self.noise_source:
            return "calibrating (the noise source is on)"
        if self.frame_type != 0 or not self.length:
            return "calibrating (the radio sends no antenna data yet)"
        return None if self.delay_sync == self.iq_sync == 1 else "calibrating (the channels are not in step yet)"


def parse_header(data: bytes) -> Header:
    """Check a header, before anything is allocated for its payload."""
    header = Header(*HEADER.unpack(data))
    if header.sync != SYNC:
        raise BadFrame("it lacks Heimdall's sync word")
    if header.channels > 32 or header.payload_bytes > MAX_PAYLOAD_BYTES or (header.length and header.bits != 32):
        raise BadFrame(f"it claims {header.channels} x {header.length} samples of {header.bits} bits")
    if header.obstacle is None and not (header.channels and 0 < header.rate < 1e10 and 0 < header.frequency < 1e11):
        raise BadFrame("its rate or frequency is impossible")
    return header


class Gate:
    """Lets a Kraken's usable samples through, and says why while there are none."""

    def __init__(self, source: ArraySource) -> None:
        self.source, self.timeline = source, Timeline()
        self._streams: dict[tuple[int, float, float], Stream] = {}

    def pass_over(self, reason: str, snapshots: int) -> None:
        """Leave a frame out."""
        self.source.link.report(reason)
        self.source.link.counts["frames not calibrated"] += 1
        self.timeline.skip(snapshots)

    def admit(self, data: np.ndarray, frequency: float, rate: float, utc: float, clipped: bool) -> Samples | None:
        """A frame, unless the radio no longer has the array's channels."""
        key = (data.shape[1], frequency, rate)
        if key not in self._streams:
            try:
                self._streams = {key: self.source.describe_radio(Stream(None, key[0], (), rate, frequency))}
            except BadInput as error:
                if not self.timeline.begun:
                    raise
                self.source.link.report(f"waiting: {error}")
                self.source.link.counts["frames that do not fit"] += 1
                self.timeline.skip(len(data))
                return None
        self.source.link.report(f"receiving {key[0]} channels at {frequency / 1e6:.6g} MHz")
        return self.timeline.frame(self._streams[key], data, utc, clipped)


class Decoder(Gate):
    """Turns one radio's v1 frames into samples."""

    _previous: Header | None = None

    def decode(self, header: Header, payload: np.ndarray, obstacle: str | None = None) -> Samples | None:
        """The frame's samples, if they are calibrated antenna data."""
        previous, self._previous = self._previous, header
        missed = (header.number - previous.number - 1) % (1 << 32) if previous else 0
        if previous and missed:
            restarted = missed > 1 << 24
            elapsed = (header.end_ms - previous.end_ms) * header.rate // 1000 - header.length
            self.timeline.skip(elapsed if restarted else missed * max(header.length, previous.length))
            self.source.link.counts["frames lost by the radio"] += 0 if restarted else missed
        obstacle = header.obstacle or obstacle
        if obstacle:
            self.pass_over(obstacle, header.length)
            return None
        data = payload.view("<c8").reshape(header.channels, header.length).T
        utc = header.end_ms / 1000 - header.length / header.rate
        return self.admit(data, header.frequency, header.rate, utc, header.overdrive != 0)


def file_frames(path: Path, decoder: Decoder) -> Iterator[Samples]:
    """The usable frames of an .iqf file, which may hold several, with padding between them."""
    link, size, found = decoder.source.link, path.stat().st_size, False
    with open(path, "rb") as file:
        while _seek_sync(file) and file.tell() + HEADER.size <= size:
            try:
                header = parse_header(file.read(HEADER.size))
            except BadFrame:
                link.counts["bad messages"] += 1
                file.seek(4 - HEADER.size, 1)
                continue
            found, held = True, (size - file.tell()) // 8
            if held * 8 < header.payload_bytes:
                link.warn_once(f"{path} was cut inside its last frame")
                whole = held - (header.channels - 1) * header.length
                if whole > 0:
                    starts = np.arange(header.channels)[:, None] * header.length
                    payload = np.fromfile(file, "<c8", held)[starts + np.arange(whole)].reshape(-1)
                    early = (header.length - whole) * 1000 // max(header.rate, 1)
                    yield from filter(
                        None, [decoder.decode(header._replace(length=whole, end_ms=header.end_ms - early), payload)]
                    )
                break
            yield from filter(None, [decoder.decode(header, np.fromfile(file, np.uint8, header.payload_bytes))])
    if not decoder.timeline.begun:
        raise BadInput(f"{path} holds no " + ("calibrated antenna data; record again" if found else "Heimdall frame"))


def _seek_sync(file: BinaryIO) -> bool:
    word = struct.pack("<I", SYNC)
    while len(block := file.read(1 << 16)) >= len(word):
        at = block.find(word)
        file.seek((at if at >= 0 else len(block) - len(word) + 1) - len(block), 1)
        if at >= 0:
            return True
    return False

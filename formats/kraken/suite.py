"""The packets of the KrakenSDR v2 suite."""

import struct
from typing import NamedTuple

from .heimdall import BadFrame

MAGIC = b"MCHQ"
HEADER = struct.Struct(">4s7I")
RATE = 2.4e6  # Fixed when the suite is compiled, and not sent.
CONVERGED = 4
# The noise source outlasts its flag: by 12 to 34 ms on simulated tuners. Real ones get twenty times that.
NOISE_TAIL_SECONDS = 0.75
MAX_CHANNELS, MAX_LENGTH = 32, 1 << 20
_STALE = 0x200
_INCOHERENT = 0xC00  # The wideband scan, or each tuner a receiver of its own
_STATES = {0: "aligning the channels", 5: "settling after a change"}
NOT_COHERENT = "the tuners do not work together; switch the suite to coherent mode"


class Header(NamedTuple):
    """The fields of a packet's header that matter here."""

    channels: int
    length: int
    state: int
    noise_source: int
    retuning: int

    @property
    def calibrating(self) -> bool:
        """Whether the suite has yet to finish a calibration."""
        return bool(self.noise_source) or self.state & 0xFF != CONVERGED

    @property
    def obstacle(self) -> str | None:
        """Why this is not calibrated antenna data, if it is not."""
        if self.state & _INCOHERENT:
            return NOT_COHERENT
        if self.retuning:
            return "retuning"
        if self.state & _STALE:
            return "the manual calibration is stale; calibrate the radio again"
        if self.noise_source:
            return "calibrating (the noise source is on)"
        if self.calibrating or not self.length:
            return f"calibrating ({_STATES.get(self.state & 0xFF, 'measuring the phases')})"
        return None


def parse_header(data: bytes) -> Header:
    """Check a header, before anything is allocated for its samples."""
    magic, channels, length, state, noise, _, _, retuning = HEADER.unpack(data)
    if magic != MAGIC:
        raise BadFrame("it does not start with MCHQ")
    if not 0 < channels <= MAX_CHANNELS or length > MAX_LENGTH:
        raise BadFrame(f"it claims {channels} x {length} samples")
    return Header(channels, length, state, noise, retuning)

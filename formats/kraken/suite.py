"""The packets of the KrakenSDR v2 suite."""

import struct

from .heimdall import BadFrame

MAGIC = b"MCHQ"
HEADER = struct.Struct(">4s7I")
RATE = 2.4e6  # Fixed when the suite is compiled, and not sent.
CONVERGED = 4
MAX_CHANNELS, MAX_LENGTH = 32, 1 << 20
_STALE = 0x200
_INCOHERENT = 0xC00  # The wideband scan, or each tuner a receiver of its own
_STATES = {0: "aligning the channels", 5: "settling after a change"}
NOT_COHERENT = "the tuners do not work together; switch the suite to coherent mode"


def parse_header(data: bytes) -> tuple[int, int, str | None]:
    """The channels and length of a packet, and why it is not calibrated antenna data, if it is not."""
    magic, channels, length, state, noise, _, _, retuning = HEADER.unpack(data)
    if magic != MAGIC:
        raise BadFrame("it does not start with MCHQ")
    if not 0 < channels <= MAX_CHANNELS or length > MAX_LENGTH:
        raise BadFrame(f"it claims {channels} x {length} samples")
    if state & _INCOHERENT:
        return channels, length, NOT_COHERENT
    if retuning:
        return channels, length, "retuning"
    if state & _STALE:
        return channels, length, "the manual calibration is stale; calibrate the radio again"
    if noise or state & 0xFF != CONVERGED or not length:
        doing = "the noise source is on" if noise else _STATES.get(state & 0xFF, "measuring the phases")
        return channels, length, f"calibrating ({doing})"
    return channels, length, None

"""What a simulated array hears: its sources, and the faults of its receiver."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..dsp.geometry.angles import to_parameters
from ..runtime import BadInput, Stream
from ..runtime.settings import Hertz, Listed, SignedHertz, Word

Waveform = Literal["gaussian", "real-gaussian", "bpsk", "pam", "qpsk", "tone", "am", "fm"]
Seconds = Annotated[float, Field(ge=0)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class Emitter(_Part):
    """One source. Place it by its angles or by μ; its motion is along the azimuth, or along every μ."""

    azimuth: float | None = Field(None, description="In degrees.")
    elevation: float = Field(0.0, ge=-90, le=90, description="In degrees.")
    mu: Annotated[tuple[float, ...] | None, Listed] = Field(None, description="In radians, one a dimension.")
    speed: float = Field(0.0, description="Steady motion, in degrees (or for μ radians) a second.")
    swing: float = Field(0.0, description="The reach of a swing to and fro, in the same unit.")
    period: float = Field(20.0, gt=0, description="Of the swing, in seconds.")
    snr_db: float = Field(10.0, ge=-100, le=200, description="On each sensor; within `bandwidth`, if that is set.")
    waveform: Annotated[Waveform, Word] = Field("gaussian", description="What it sends.")
    phase: float = Field(0.0, description="Its rotation phase at the array's centroid, in radians.")
    offset: SignedHertz = Field(0.0, description="Its carrier offset from the centre, in Hz.")
    bandwidth: Hertz | None = Field(
        None, description="Its main lobe's width; symbols are not filtered. By default the band."
    )
    echo_of: int | None = Field(None, ge=0, description="An earlier source, counted from 0, that it repeats.")
    correlation: float = Field(1.0, ge=-1, le=1, description="With that source; 1 is a coherent echo.")
    burst: Annotated[tuple[Seconds, Seconds] | None, Listed] = Field(
        None, description="Seconds on, then off, repeated."
    )

    def check(self, stream: Stream, number: int) -> None:
        """Refuse what does not suit the array."""
        array = stream.geometry
        if (self.azimuth is None) == (self.mu is None):
            raise BadInput(f"source {number} needs either an azimuth or mu")
        if self.mu is None and array.kind == "grid":
            raise BadInput(f"a grid has no angles, so source {number} needs mu")
        if self.mu is not None and (array.circle or len(self.mu) != len(array.shape)):
            raise BadInput(
                f"source {number} needs " + ("an azimuth" if array.circle else f"{len(array.shape)} mu values")
            )
        if self.echo_of is not None and self.echo_of >= number:
            raise BadInput(f"source {number} can only be an echo of an earlier one, counted from 0")
        if max(2 * abs(self.offset), self.bandwidth or 0) > (stream.rate or 0) or (self.burst and not sum(self.burst)):
            raise BadInput(f"source {number} lies outside the band, or its burst has no length")

    def parameters(self, stream: Stream, seconds: np.ndarray) -> np.ndarray:
        """Its μ, or on a circle its azimuth, at each time."""
        moved = self.speed * seconds + self.swing * np.sin(2 * np.pi * seconds / self.period)
        if self.azimuth is None:
            return np.array(self.mu) + moved[:, None]
        size = stream.geometry.wavelengths(stream.frequency)
        assert size is not None
        return to_parameters(stream.geometry, size, np.radians(self.azimuth + moved), np.radians(self.elevation))

    def is_on(self, seconds: np.ndarray) -> np.ndarray:
        """Whether it sends at each time."""
        return seconds % sum(self.burst) < self.burst[0] if self.burst else np.ones(len(seconds), bool)


class Faults(_Part):
    """What is wrong with the receiver."""

    gain_error_db: float = Field(0.0, ge=0, le=40, description="Rms, drawn once for each channel.")
    phase_error_deg: float = Field(0.0, ge=0, description="Rms, drawn once for each channel.")
    redraw: int | None = Field(None, ge=1, description="Draw those errors anew after so many samples.")
    floor_spread_db: float = Field(0.0, ge=0, le=40, description="Noise floors lie within ± this.")
    dc_db: float | None = Field(None, le=200, description="The power of a DC spike, over the noise.")
    clip: float | None = Field(None, gt=0, description="Clip I and Q at this many times the rms amplitude.")
    dead: Annotated[tuple[int, ...], Listed] = Field((), description="Channels that give zeros.")
    carrier_offset: SignedHertz = Field(0.0, description="Added to every source, in Hz.")
    drop: float = Field(0.0, ge=0, lt=1, description="The share of frames that are lost.")

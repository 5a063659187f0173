"""What every frame says about the stream that it belongs to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field

from ...dsp.geometry.arrays import Array
from ...dsp.geometry.grid import MAX_CHANNELS
from ..errors import BadInput

_Positive = Annotated[float, Field(ge=1e-9, le=1e13)]


@dataclass(frozen=True)
class Stream:
    """Blocks describe their output with `dataclasses.replace`. None means not known."""

    __pydantic_config__ = ConfigDict(allow_inf_nan=False)

    array: Array | None = None
    channels: Annotated[int, Field(ge=0, le=MAX_CHANNELS)] = 0  # Of the receiver; 0 until it has said
    order: tuple[int, ...] = ()  # The channel of each element, if not 0, 1, 2...
    rate: _Positive | None = None  # Input samples a second, before decimation
    frequency: _Positive | None = None  # Of the slice that is watched
    heading: float | None = None  # Of boresight, in degrees east of north

    channel: Annotated[int, Field(ge=0, le=1024)] = 0
    offset: float = 0.0  # From the radio's centre frequency
    bandwidth: _Positive | None = None
    decimation: Annotated[int, Field(ge=1, le=1 << 24)] = 1
    independence: Annotated[float, Field(gt=0, le=1)] = 1.0  # The share of snapshots that count

    noise: bytes = b""  # Moments of the noise, if it is not white
    noise_snapshots: Annotated[float, Field(ge=0)] = 0.0
    augmented: bool = False
    subarrays: tuple[int, ...] | Literal["auto"] | None = None
    method: Literal["standard", "unitary", "likelihood"] | None = None
    assessed: bool = False

    def __post_init__(self) -> None:
        if self.array is None:
            return
        size = self.array.channels
        if self.order and (len(set(self.order)) != size or len(self.order) != size or min(self.order) < 0):
            raise BadInput(f"{self.array} needs an order of {size} different channels; mend --order or --array")
        if self.channels and self.order and max(self.order) >= self.channels:
            raise BadInput(
                f"the input's channels count from 0 to {self.channels - 1}, and the order names {max(self.order)}"
            )
        if self.channels not in (0, size) and not self.order:
            raise BadInput(
                f"the input has {self.channels} channels, but {self.array} has {size}; "
                "correct --array, or pick channels with --order"
            )
        if len(self.noise) not in (0, 32 * size**2):
            raise BadInput(f"the noise reference is not for {size} elements")

    @property
    def geometry(self) -> Array:
        """The array, for a block that cannot do without."""
        if self.array is None:
            raise BadInput("the input does not state its array; give --array, such as ula:8")
        return self.array

    @property
    def element_channels(self) -> tuple[int, ...]:
        """The channel of each element."""
        return self.order or tuple(range(self.geometry.channels))

    @cached_property
    def shape(self) -> np.ndarray:
        """The array's shape as kernels take it."""
        return np.array(self.geometry.shape, np.int64)

    @cached_property
    def wavelengths(self) -> np.ndarray | None:
        """The array's spacings or radius at this frequency; None if there are no angles."""
        return self.geometry.wavelengths(self.frequency)

    @property
    def copies(self) -> int:
        """How many copies of the array a snapshot holds: 2 after non-circular augmentation, else 1."""
        return 2 if self.augmented else 1

    halves = copies  # Its name in 0.1.0

    @cached_property
    def noise_moments(self) -> np.ndarray | None:
        """The noise's 2M x 2M moments, if it is not white."""
        return np.frombuffer(self.noise).reshape(2 * self.geometry.channels, -1).copy() if self.noise else None

"""The radio spectrum."""

from dataclasses import dataclass

import numpy as np

from .frame import Frame, require


@dataclass(frozen=True)
class Spectrum(Frame, name="Spectrum"):
    """The spectrum of the radio's whole band.

    Args:
        stream: What is known about the stream that the frame belongs to.
        power_db: The power in each frequency bin, from the lowest frequency up, as a float32 vector. It is in dB
            relative to a tone of amplitude 1.
    """

    power_db: np.ndarray

    def validate(self) -> None:
        super().validate()
        require(self.power_db.dtype == np.float32 and self.power_db.ndim == 1 and self.power_db.size <= 1 << 16)

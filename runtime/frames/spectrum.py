"""The radio spectrum."""

from dataclasses import dataclass

import numpy as np

from .frame import Frame, require


@dataclass(frozen=True)
class Spectrum(Frame, name="Spectrum"):
    """The radio's whole band, from its lowest frequency up."""

    power_db: np.ndarray

    def validate(self) -> None:
        super().validate()
        require(self.power_db.dtype == np.float32 and self.power_db.ndim == 1 and self.power_db.size <= 1 << 16)

"""How the KrakenSDR's v2 suite calibrates, as a reader of its samples sees it."""

import numpy as np

from ..formats.kraken.suite import CONVERGED

# The suite takes 3 s to cool down and more to measure. These are shorter, so that nobody waits for a stand-in.
_COOLDOWN_SECONDS, _MEASURING_SECONDS = 0.2, 0.4
_TAIL_SECONDS = 0.034  # The longest by which the real noise source was seen to outlast its flag
_NOISE_RMS = 0.15  # Of full scale, in I and in Q: as strong as the scene, and clear of clipping
_COOLDOWN, _MEASURING = 5, 1


class SuiteCalibration:
    """Cools down, measures with the noise source on, and converges. It counts time in samples."""

    def __init__(self) -> None:
        self._elapsed = 0.0  # Seconds since the noise source went on; negative while it cools down
        self._spoilt = False
        self._random = np.random.default_rng(0)

    @property
    def under_way(self) -> bool:
        """Whether the next packet holds no good samples of the antennas."""
        return self._elapsed < _MEASURING_SECONDS + _TAIL_SECONDS

    def restart(self) -> None:
        """A setting has changed. If a measurement was under way, the next result is wrong."""
        self._spoilt = 0 <= self._elapsed < _MEASURING_SECONDS or (self._spoilt and self._elapsed < 0)
        self._elapsed = -_COOLDOWN_SECONDS

    def apply(self, samples: np.ndarray, rate: float) -> tuple[int, bool, np.ndarray]:
        """The phase state, the noise flag and the samples of the packet that stands for M x N antenna samples."""
        began, (channels, length) = self._elapsed, samples.shape
        self._elapsed += length / rate
        if began < 0:
            return _COOLDOWN, False, samples
        if began < _MEASURING_SECONDS + _TAIL_SECONDS:
            noise = self._random.normal(0, _NOISE_RMS, 2 * length).astype("<f4").view("<c8")
            flagged = began < _MEASURING_SECONDS
            return _MEASURING if flagged else CONVERGED, flagged, np.tile(noise, (channels, 1))
        if self._spoilt:
            samples = samples * np.exp(1j * np.arange(channels) ** 2).astype("<c8")[:, None]
        return CONVERGED, False, samples

"""Unit-power waveforms, which do not depend on how they are cut into frames."""

import numpy as np

from .scene import Waveform

_DEVIATION = 0.2  # Of the subband's width: 2.5 kHz in 12.5.
_VOICE = np.array([0.031, 0.073, 0.137])  # Modulating tones, over the subband's width


def circular_noise(rng: np.random.Generator, shape: tuple[int, ...], real: type = np.float64) -> np.ndarray:
    """Complex Gaussian noise of unit power."""
    parts = rng.standard_normal((*shape, 2), real)
    parts *= 0.5**0.5
    return parts.view(np.result_type(real, 1j))[..., 0]


class Modulator:
    """Makes one source's baseband signal. `width` is its subband over the sample rate."""

    def __init__(self, waveform: Waveform, width: float, rng: np.random.Generator) -> None:
        self._waveform, self._rng, self._width = waveform, rng, width
        self._hold = max(round(2 / width), 1) if width < 1 else 1  # Samples per symbol: the main lobe fills `width`.
        self._phases, self._pitch = rng.uniform(0, 2 * np.pi, len(_VOICE)), rng.uniform(0.8, 1.2)
        self._last, self._drawn = np.zeros(0), 0

    def samples(self, index: np.ndarray) -> np.ndarray:
        """The signal at the next consecutive sample numbers."""
        if self._waveform == "tone":
            return np.ones(len(index))
        if self._waveform in ("am", "fm"):
            tones = _VOICE * self._pitch
            voice = np.sin(2 * np.pi * np.outer(index * self._width, tones) + self._phases)
            if self._waveform == "am":
                return (1 + 0.3 * voice.sum(axis=1)) / np.sqrt(1 + 0.3**2 * len(tones) / 2)
            return np.exp(1j * (voice @ (_DEVIATION / len(tones) / tones)))
        numbers = index // self._hold
        first = self._drawn - len(self._last)
        symbols = np.concatenate([self._last, self._symbols(int(numbers[-1]) + 1 - self._drawn)])
        self._last, self._drawn = symbols[-1:], int(numbers[-1]) + 1
        return symbols[numbers - first]

    def _symbols(self, count: int) -> np.ndarray:
        if self._waveform == "gaussian":
            return circular_noise(self._rng, (count,))
        if self._waveform == "real-gaussian":
            return self._rng.standard_normal(count)
        alphabet = {
            "bpsk": np.array([-1.0, 1.0]),
            "pam": np.array([-3, -1, 1, 3]) / np.sqrt(5),
            "qpsk": np.exp(1j * np.pi * np.array([1, 3, 5, 7]) / 4),
        }[self._waveform]
        return alphabet[(self._rng.random(count) * len(alphabet)).astype(int)]

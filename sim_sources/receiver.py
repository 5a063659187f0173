"""A simulated receiver: noise and faults."""

import numpy as np

from .scene import Faults
from .waveforms import circular_noise


class Receiver:
    """Turns what the antennas hear into what the radio gives. Its noise has unit power."""

    def __init__(self, faults: Faults, channels: int, noisy: bool, rms: float, seed: np.random.SeedSequence) -> None:
        self._faults, self._channels, self._noisy, self._rms = faults, channels, noisy, rms
        fixed, self._noise, self._errors, self._drops = map(np.random.default_rng, seed.spawn(4))
        self._floors = 10 ** (fixed.uniform(-1, 1, channels) * faults.floor_spread_db / 20)
        spike = 0 if faults.dc_db is None else 10 ** (faults.dc_db / 20)
        self._dc = spike * np.exp(2j * np.pi * fixed.random(channels))
        self._gains, self._drawn = self._draw_gains(1), 1

    def drops_frame(self) -> bool:
        """Whether the next frame is lost."""
        return self._drops.random() < self._faults.drop

    def receive(self, x: np.ndarray, index: np.ndarray) -> bool:
        """Change N x M samples in place, and say whether any was clipped."""
        faults = self._faults
        if self._noisy:
            noise = circular_noise(self._noise, x.shape, np.float32)
            x += noise * self._floors.astype(np.float32) if faults.floor_spread_db else noise
        if faults.gain_error_db or faults.phase_error_deg:
            draws = index // faults.redraw if faults.redraw else np.zeros(1, int)
            gains = np.concatenate([self._gains[-1:], self._draw_gains(int(draws[-1]) + 1 - self._drawn)])
            x *= gains[draws - self._drawn + 1]
            self._gains, self._drawn = gains, int(draws[-1]) + 1
        if faults.dc_db is not None:
            x += self._dc
        x[:, list(faults.dead)] = 0
        if faults.clip is None:
            return False
        parts, limit = x.view(x.real.dtype), faults.clip * self._rms
        clipped = bool(abs(parts).max() > limit)
        np.clip(parts, -limit, limit, out=parts)
        return clipped

    def _draw_gains(self, count: int) -> np.ndarray:
        draws = self._errors.standard_normal((count, 2, self._channels))
        faults = self._faults
        return 10 ** (faults.gain_error_db * draws[:, 0] / 20) * np.exp(
            1j * np.radians(faults.phase_error_deg) * draws[:, 1]
        )

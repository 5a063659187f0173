"""Removing a delay from each channel."""

import numpy as np

# A fraction of a sample cannot be undone at the very edge of the band. So all channels lose that edge alike, and their
# noise stays equal. By Kaiser's formulas, this filter is flat to 0.1% over 94% of the band.
_REACH, _KAISER_BETA, _BAND = 64, 5.65, 0.972
_FFT = 2048


class DelayLine:
    """y[n] = x[n + delay] for each channel. Each output needs `before` earlier and `after` later snapshots."""

    def __init__(self, delays: np.ndarray) -> None:
        self._whole = np.round(delays).astype(int)
        fractions = delays - self._whole
        self._reach = _REACH if abs(fractions).max() > 1e-6 else 0
        self.before = self._reach - min(int(self._whole.min()), 0)
        self.after = self._reach + max(int(self._whole.max()), 0)
        self.independence = _BAND if self._reach else 1.0
        times = np.arange(-_REACH, _REACH + 1) + fractions[:, None]
        taps = np.sinc(_BAND * times) * np.i0(_KAISER_BETA * np.sqrt(1 - (times / (_REACH + 0.5)) ** 2))
        self._responses = np.fft.fft(taps / taps.sum(axis=1, keepdims=True), _FFT)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """N x M complex samples, aligned, without the first `before` and the last `after`."""
        length = max(len(samples) - self.before - self.after, 0)
        out = np.empty((samples.shape[1], length), samples.dtype)
        for m, first in enumerate(self.before + self._whole if length else ()):
            span = samples[first - self._reach : first + length + self._reach, m]
            out[m] = _filtered(span, self._responses[m]) if self._reach else span
        return out.T


def _filtered(span: np.ndarray, response: np.ndarray) -> np.ndarray:
    """By overlap and save."""
    from scipy import fft  # Only here, as it would slow every start.

    length, step = len(span) - 2 * _REACH, _FFT - 2 * _REACH
    padded = np.zeros(-(-length // step) * step + 2 * _REACH, span.dtype)
    padded[: len(span)] = span
    broken = ~np.isfinite(padded)  # The transform would spread these to wherever a segment happens to end.
    padded[broken] = 0
    spectra = fft.fft(np.lib.stride_tricks.sliding_window_view(padded, _FFT)[::step])
    spectra *= response.astype(span.dtype)
    out: np.ndarray = fft.ifft(spectra, overwrite_x=True)[:, 2 * _REACH :].ravel()[:length]
    out[broken[_REACH : _REACH + length]] = np.nan
    return out

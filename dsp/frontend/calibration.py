"""Each channel's gain and phase, from one source whose steering vector is known."""

from typing import NamedTuple

import numpy as np

# A steady echo fits one source perfectly, so a calibration on the air takes it for part of the gains. An echo of
# relative amplitude a moves each phase by a/√2 radians rms. For one 12 dB down, that is 10 degrees.
ECHO_ALLOWANCE_DEG = 10.0


class GainFit(NamedTuple):
    """Gains relative to the first channel, and how far they can be trusted."""

    gains: np.ndarray
    snr: np.ndarray  # Of each channel
    phase_error: float  # The worst channel's standard deviation, in radians
    misfit: float  # What one source and noise leave of the cross-correlations, over the source


def fit_gains(cov: np.ndarray, steering: np.ndarray, snapshots: float) -> GainFit:
    """Fit rank one to R off its diagonal, so that unequal noise floors do not pass for gains."""
    scale = np.sqrt(cov.diagonal().real)
    coherence = cov / np.outer(scale, scale)
    signal = coherence.copy()
    for _ in range(200):
        values, vectors = np.linalg.eigh(signal)
        response = vectors[:, -1] * np.sqrt(max(values[-1], 1e-30))
        np.fill_diagonal(signal, np.minimum(abs(response) ** 2, 1))
    share = np.clip(abs(response) ** 2, 1e-30, 1 - 1e-12)
    snr = share / (1 - share)
    leftover = signal - np.outer(response, response.conj())
    others = snr.sum() - snr + 1e-30
    variance = (1 + 1 / others) / (2 * snapshots * snr)
    gains = response * scale / steering
    with np.errstate(all="ignore"):
        gains = gains / gains[0]
    return GainFit(gains, snr, float(np.sqrt(variance.max())), float(np.linalg.norm(leftover) / share.sum()))

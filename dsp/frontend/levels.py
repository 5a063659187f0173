"""What each channel shows by itself: its level, its DC offset and its clipping."""

from typing import NamedTuple

import numpy as np

_SURE_HITS = 16  # Samples at the very peak that rule out chance


class Levels(NamedTuple):
    """One value per channel. Full scale is an amplitude of 1."""

    power: np.ndarray  # Without the DC offset
    mean: np.ndarray
    clipped: np.ndarray  # The share of the samples
    broken: np.ndarray  # The share that is NaN or infinite


def channel_levels(runs: list[np.ndarray]) -> Levels:
    """Of N x M runs of complex samples."""
    rows = []
    for m in range(runs[0].shape[1]):
        x = np.concatenate([run[:, m] for run in runs]).astype(complex)
        finite = np.isfinite(x)
        x = x[finite] if finite.any() else np.zeros(1, complex)
        rows.append((np.var(x - x[0]), x.mean(), clipped_share(x), 1 - finite.mean()))
    return Levels(*map(np.array, zip(*rows)))


def clipped_share(x: np.ndarray) -> float:
    """A converter's limit is a value that is far more common than the one inside it, whatever the scale."""
    hit = np.zeros(len(x), bool)
    for values in (x.real, -x.real, x.imag, -x.imag):
        at_peak = values == values.max()
        if _SURE_HITS <= at_peak.sum() < len(x):
            rest = values[~at_peak]
            # A sine with no noise dwells at its peak too, but at most 2.4 times as long as on the next level.
            hit |= at_peak & (at_peak.sum() > 3 * (rest == rest.max()).sum())
    return float(hit.mean())

"""Telling what a strong signal spills beyond its own band from other signals."""

import numpy as np

_SKIRT = 0.4  # Abrupt keying leaves (width / (π · distance))² of the peak. This is 1/π² with 6 dB to spare.
_WELL_BELOW = 0.1  # Of a signal's density. What is stronger belongs to its band, and not to its skirts.
_SAME_DIRECTION = 16.0  # Squared standard deviations. One estimate in 16,000 lies further from the truth.


def skirt_level(width: float | np.ndarray, distance: float | np.ndarray) -> np.ndarray:
    """The most that a signal of this width leaves at this distance from its centre, as a share of its density."""
    return np.asarray(_SKIRT * (width / np.maximum(distance, width / 2)) ** 2)


def leaked_sources(
    places: np.ndarray, times: np.ndarray, theta: np.ndarray, variances: np.ndarray, snr: np.ndarray
) -> np.ndarray:
    """Which of W x d sources are only the skirt of another window's signal. Each window's strongest comes first.

    `places` hold each window's centre and width, `times` its start and end, and `theta` its directions, W x d x R.
    """
    leaked = np.zeros(snr.shape, bool)
    for w, i in np.argwhere(np.isfinite(theta[:, 1:, 0])).tolist():
        source = w, i + 1
        distance = abs(places[:, 0] - places[w, 0]) - places[w, 1] / 2
        reach = snr[:, 0] * np.minimum(skirt_level(places[:, 1], distance), _WELL_BELOW)
        apart = np.angle(np.exp(1j * (theta[:, 0] - theta[source]))) ** 2 / (variances[:, 0] + variances[source])
        hosts = (times[:, 0] < times[w, 1]) & (times[w, 0] < times[:, 1]) & (snr[source] < reach)
        hosts[w] = False
        leaked[source] = (hosts & (apart.max(axis=1) < _SAME_DIRECTION)).any()
    return leaked

"""The stated probabilities from which the thresholds of the count and the monitor follow."""

from statistics import NormalDist

import numpy as np

from ..kernels.jit import loop

FALSE_SOURCE = 1e-4  # Per window: noise alone passes for a source, or fails a test of its own model.
FALSE_MISFIT = 5e-3  # Per window: a perfect array passes for an imperfect one, which only widens its bar.
SOURCE_SIGMAS = NormalDist().inv_cdf(1 - FALSE_SOURCE)
MISFIT_SIGMAS = NormalDist().inv_cdf(1 - FALSE_MISFIT)
COMPLEX, REAL = 1.0, 2.0  # Entries of the data per complex sample
_TRACY_WIDOM = (2.0, 4.4)  # The 1 - FALSE_SOURCE quantiles, for complex and for real data


@loop
def excess_sigmas(ratio: float, terms: float, reference_terms: float) -> float:
    """How many standard deviations a ratio of two mean squares lies above one (Paulson's normal form of F)."""
    above, below, root = 2 / (9 * terms), 2 / (9 * reference_terms), max(ratio, 0.0) ** (1 / 3)
    return ((1 - below) * root - (1 - above)) / np.sqrt(below * root**2 + above)


@loop
def noise_edge(size: float, snapshots: float, kind: float) -> float:
    """What the largest eigenvalue of unit noise exceeds with the probability FALSE_SOURCE."""
    a, b = np.sqrt(snapshots), np.sqrt(size)
    quantile = _TRACY_WIDOM[1] if kind == REAL else _TRACY_WIDOM[0]
    return ((a + b) ** 2 + quantile * (a + b) * (1 / a + 1 / b) ** (1 / 3)) / snapshots


@loop
def detection_level(snapshots: float) -> float:
    """What unit noise in one beam exceeds with FALSE_SOURCE over 300 beams: 5 sigma of a Gamma (Cornish-Fisher)."""
    return 1 + 5 / np.sqrt(snapshots) + 8 / snapshots


@loop
def low_estimate(samples: float) -> float:
    """The share of the truth that a power from so many complex samples falls under once in 1,000 times."""
    cube_root = 1 - 1 / (9 * samples) - 1 / np.sqrt(samples)  # Wilson and Hilferty
    return max(cube_root**3, 1e-3 ** (1 / samples) / np.e)  # For very few samples, the Gamma's own lower tail


@loop
def student_widening(terms: float) -> float:
    """What widens a variance from so few terms, so that 1.96 bars still hold 95%. It fits Student's t to 2%."""
    terms = max(terms, 1.0)
    return np.exp(2.45 / terms + 1.3 / terms**2)

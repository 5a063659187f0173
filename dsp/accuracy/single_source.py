"""The paper's closed forms for one source in white noise. Each result has one entry a mode.

The effective SNR is N times the source's power over the noise's.
"""

import numpy as np

from ..detection import counting
from ..geometry.grid import Shape, checked_shape, checked_subarrays

EFFICIENCY_LIMIT = 8 / 9  # Of a line array with optimal smoothing, as it grows.


def single_source_mse(shape: Shape, subarrays: Shape, effective_snr: float) -> np.ndarray:
    """Theorem 3, which holds for all four variants."""
    sizes = checked_shape(shape)
    counts = checked_subarrays(sizes, subarrays)
    least, covered = np.minimum(counts, sizes - counts), (sizes - counts + 1) * counts
    c = (least + 1) * (least * (2 * least - 3 * sizes - 2) + 6 * covered) / 3 - covered
    across = c / covered**2
    return least / ((sizes - counts) * counts) ** 2 * across.prod() / across / effective_snr


def single_source_crb(shape: Shape, effective_snr: float) -> np.ndarray:
    """The deterministic bound, which the NC one equals."""
    sizes = checked_shape(shape)
    return 6 / (effective_snr * sizes.prod() * (sizes**2 - 1))


def optimal_subarrays(shape: Shape) -> tuple[int, ...]:
    """M/3 in each dimension, rounded."""
    return tuple(counting.optimal_subarrays(checked_shape(shape)).tolist())


def smoothing_gain(shape: Shape) -> np.ndarray:
    """The MSE without smoothing over that with the optimal L."""
    return single_source_mse(shape, 1, 1.0) / single_source_mse(shape, optimal_subarrays(shape), 1.0)


def efficiency(shape: Shape, subarrays: Shape | None = None) -> np.ndarray:
    """The bound over the MSE, by default with the optimal L."""
    chosen = optimal_subarrays(shape) if subarrays is None else subarrays
    return single_source_crb(shape, 1.0) / single_source_mse(shape, chosen, 1.0)

"""The paper's closed forms for one source in white noise. Each result has one entry per dimension of the array."""

import numpy as np

from ..detection import subarrays as smoothing
from ..geometry.grid import Shape, checked_shape, checked_subarrays

EFFICIENCY_LIMIT = 8 / 9  # Of a line array with optimal smoothing, as it grows.


def single_source_mse(shape: Shape, subarrays: Shape, effective_snr: float) -> np.ndarray:
    """The mean squared error (MSE) of μ for one source in white noise.

    This is the paper's Theorem 3, which holds for all four variants of ESPRIT.

    Args:
        shape: Sensors in each dimension, such as `8` or `(6, 4)`.
        subarrays: The number of subarrays in each dimension, or one number for all. 1 means no smoothing.
        effective_snr: The number of snapshots times the signal-to-noise ratio on one sensor, as a ratio and not in dB.

    Returns:
        The MSE in rad², one value per dimension.

    Example:
        >>> single_source_mse(8, 3, effective_snr=1000).round(7)
        array([1.33e-05])
    """
    sizes = checked_shape(shape)
    counts = checked_subarrays(sizes, subarrays)
    least, covered = np.minimum(counts, sizes - counts), (sizes - counts + 1) * counts
    c = (least + 1) * (least * (2 * least - 3 * sizes - 2) + 6 * covered) / 3 - covered
    across = c / covered**2
    return least / ((sizes - counts) * counts) ** 2 * across.prod() / across / effective_snr


def single_source_crb(shape: Shape, effective_snr: float) -> np.ndarray:
    """The deterministic Cramér-Rao bound for one source: the least variance that an unbiased estimate of μ can have.

    For one source, the non-circular (NC) bound is the same.

    Args:
        shape: Sensors in each dimension, such as `8` or `(6, 4)`.
        effective_snr: The number of snapshots times the signal-to-noise ratio on one sensor, as a ratio and not in dB.

    Returns:
        Variances in rad², one per dimension.

    Example:
        >>> single_source_crb(8, effective_snr=1000).round(7)
        array([1.19e-05])
    """
    sizes = checked_shape(shape)
    return 6 / (effective_snr * sizes.prod() * (sizes**2 - 1))


def optimal_subarrays(shape: Shape) -> tuple[int, ...]:
    """The number of subarrays that gives one source the least error: a third of the sensors, rounded.

    Args:
        shape: Sensors in each dimension, such as `8` or `(6, 4)`.

    Returns:
        The number of subarrays in each dimension.

    Example:
        >>> optimal_subarrays((9, 6))
        (3, 2)
    """
    return tuple(smoothing.optimal_subarrays(checked_shape(shape)).tolist())


def smoothing_gain(shape: Shape) -> np.ndarray:
    """How many times smaller the mean squared error of one source becomes with the best spatial smoothing.

    Args:
        shape: Sensors in each dimension, such as `8` or `(6, 4)`.

    Returns:
        The error without smoothing divided by the error with `optimal_subarrays`, one ratio per dimension.

    Example:
        >>> smoothing_gain(8).round(2)
        array([1.53])
    """
    return single_source_mse(shape, 1, 1.0) / single_source_mse(shape, optimal_subarrays(shape), 1.0)


def efficiency(shape: Shape, subarrays: Shape | None = None) -> np.ndarray:
    """How near ESPRIT comes to the Cramér-Rao bound for one source.

    As a line array with the best smoothing grows, this tends to `EFFICIENCY_LIMIT`, which is 8/9.

    Args:
        shape: Sensors in each dimension, such as `8` or `(6, 4)`.
        subarrays: The number of subarrays in each dimension, or one number for all. None takes `optimal_subarrays`.

    Returns:
        The bound divided by the mean squared error, one ratio per dimension. 1 is the best possible.

    Example:
        >>> efficiency(8).round(2), efficiency(8, subarrays=1).round(2)
        (array([0.89]), array([0.58]))
    """
    chosen = optimal_subarrays(shape) if subarrays is None else subarrays
    return single_source_crb(shape, 1.0) / single_source_mse(shape, chosen, 1.0)

"""The steps from a window's moments to the matrix that ESPRIT decomposes, under the names of release 0.1.0."""

import numpy as np

from .estimation import preprocessing
from .estimation.preprocessing import forward_backward, real_transform
from .geometry.grid import checked_shape, checked_subarrays

__all__ = ["covariance", "forward_backward", "real_transform", "smooth"]


def covariance(moments: np.ndarray, halves: int) -> np.ndarray:
    """The complex covariance of a window, from its real moments.

    Args:
        moments: The window's `second_moments`, 2M x 2M.
        halves: 1 gives the covariance E[x xᴴ] of the snapshot x. 2 gives that of the non-circular (NC) augmented
            snapshot, which is x followed by its conjugate in reverse order.

    Returns:
        A complex M x M matrix, or 2M x 2M with two halves, in the unit of `moments`.

    Example:
        >>> covariance(second_moments(np.array([[1], [2j]])), halves=1)
        array([[1.+0.j, 0.-2.j],
               [0.+2.j, 4.+0.j]])
    """
    return preprocessing.covariance(moments, halves)


def smooth(matrix: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, halves: int) -> np.ndarray:
    """Spatial smoothing: average the covariances of overlapping subarrays, so that echoes can be told apart.

    Args:
        matrix: The result of `covariance`, M x M, or 2M x 2M with two halves.
        shape: Sensors in each dimension, as a NumPy array of R integers.
        subarrays: The number of subarrays in each dimension, as a NumPy array of R integers. A subarray then has `shape
            - subarrays + 1` sensors in each dimension.
        halves: The value that `covariance` was given, 1 or 2.

    Returns:
        A complex n x n matrix in the same unit, where n is the number of sensors in a subarray times `halves`.

    Example:
        >>> smooth(np.diag([1 + 0j, 2, 3]), np.array([3]), np.array([2]), halves=1).real
        array([[1.5, 0. ],
               [0. , 2.5]])
    """
    shape = checked_shape(shape)
    if halves not in (1, 2) or np.shape(matrix) != (halves * shape.prod(),) * 2:
        raise ValueError("the matrix must have one row and one column per sensor, or two with halves=2")
    subarrays = checked_subarrays(shape, subarrays)
    return preprocessing.smooth(matrix, shape, subarrays, halves)

"""The steps from a window's moments to the matrix that ESPRIT decomposes, under the names of release 0.1.0."""

import numpy as np

from .estimation import preprocessing
from .estimation.preprocessing import forward_backward, real_transform

__all__ = ["covariance", "forward_backward", "real_transform", "smooth"]


def covariance(moments: np.ndarray, halves: int) -> np.ndarray:
    """The covariance of a window."""
    return preprocessing.covariance(moments, halves)


def smooth(matrix: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, halves: int) -> np.ndarray:
    """Spatial smoothing."""
    return preprocessing.smooth(matrix, shape, subarrays, halves)

"""The four estimators: a signal subspace, from moments or from few snapshots, handed to ESPRIT.

`noise` is the shape of the noise covariance, augmented like the data but not yet smoothed; it is
empty for white noise.
"""

from typing import Literal

import numpy as np

from ..detection.noise import eigenpairs, white_rank
from ..detection.significance import COMPLEX, REAL
from ..detection.subarrays import plan_subarrays
from ..frontend.moments import checked_snapshots, window_moments
from ..geometry.grid import (
    Shape,
    check_identifiable,
    checked_shape,
    checked_subarrays,
    checked_variant,
    subarray_indices,
    subarray_size,
)
from ..kernels.jit import dense, kernel
from ..kernels.linalg import paste, trace
from .invariance import solve_standard, solve_unitary
from .preprocessing import WHITE, covariance, covariances, real_transform, smooth, smooth_windows, to_real
from .subspace import signal_subspace


def esprit(
    x: np.ndarray, shape: Shape, sources: int, *, variant: str = "unitary", subarrays: Shape | Literal["auto"] = "auto"
) -> np.ndarray:
    """Estimate each source's spatial frequency μ, the phase step from one sensor to the next, with ESPRIT.

    Args:
        x: Complex snapshots of any scale, M x N: one row per sensor and one column per moment.
        shape: Sensors in each dimension, such as `8` or `(6, 4)`.
        sources: The number of transmitters to find, with each echo counted as one.
        variant: `standard`, `unitary`, `nc-standard` or `nc-unitary`. The NC variants need non-circular sources, such
            as BPSK, PAM or AM.
        subarrays: The number of subarrays to average in each dimension, one number for all dimensions, or `auto`. 1
            means no smoothing.

    Returns:
        μ in radians, d x R: one row per source and one column per dimension. The rows are sorted by the first column.

    Example:
        >>> symbols = np.exp(1j * np.outer([0.3, 1.1], np.arange(50)))
        >>> x = steering(8, [[0.5], [-1.0]]) @ symbols
        >>> esprit(x, 8, sources=2).round(6)
        array([[-1. ],
               [ 0.5]])
    """
    x, sizes = checked_snapshots(x), checked_shape(shape)
    unitary, copies = checked_variant(variant)
    if len(x) != sizes.prod():
        raise ValueError(f"x has {len(x)} rows but the array has {sizes.prod()} sensors; x must be M x N")
    fixed = None if isinstance(subarrays, str) and subarrays == "auto" else checked_subarrays(sizes, subarrays)
    check_identifiable(sizes, fixed, copies, sources)
    moments = window_moments(x.T, np.zeros(1, np.int64), x.shape[1])
    if not np.isfinite(moments).all() or not moments.any():
        raise ValueError("x is all zero, or holds NaN or infinity")
    matrix, kind = (moments[0], REAL) if copies == 2 else (covariance(moments[0], 1), COMPLEX)
    counts, rank = np.array([sources]), white_rank(eigenpairs(matrix)[0], float(x.shape[1]), kind)
    chosen = plan_subarrays(sizes, counts, np.array([rank]), copies, sources) if fixed is None else fixed[None]
    matrices = smooth_windows(covariances(moments, copies), sizes, chosen, copies)
    mu = estimate_windows(matrices, sizes, chosen, copies, counts, unitary)[0, :, :-1]
    return mu[np.lexsort(mu.round(9).T[::-1])]


def estimate_windows(
    matrices: np.ndarray,
    shape: np.ndarray,
    subarrays: np.ndarray,
    copies: int,
    counts: np.ndarray,
    unitary: bool,
    noise: np.ndarray = WHITE,
) -> np.ndarray:
    """W x d x (R + 1): each source's μ and rotation phase, NaN past a window's count."""
    out = np.full((len(counts), counts.max(initial=0), len(shape) + 1), np.nan)
    run = _unitary_windows if unitary else _standard_windows
    run(dense(matrices, complex), shape, dense(subarrays, np.int64), copies, dense(counts, np.int64), noise, out)
    return out


def estimate_trials(x: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, sources: int, variant: str) -> np.ndarray:
    """`estimate_windows` for W x N x M snapshots, decomposing the smaller of data and covariance."""
    unitary, copies = checked_variant(variant)
    rows, offsets = subarray_indices(shape, subarrays, copies)
    trials, length = x.shape[:2]
    if not sources <= length * len(offsets) * (1 + unitary) < len(rows):
        moments = window_moments(x.reshape(trials * length, -1), np.arange(trials) * length, length)
        each = np.tile(subarrays, (trials, 1))
        matrices = smooth_windows(covariances(moments, copies), shape, each, copies)
        return estimate_windows(matrices, shape, each, copies, np.full(trials, sources), unitary)
    if copies == 2:
        x = np.concatenate([x, x[..., ::-1].conj()], axis=2)
    data = dense(np.take(x, offsets[:, None] + rows, axis=2).reshape(-1, len(rows)), complex)
    if unitary:
        data = np.hstack([to_real(data), to_real(-1j * data)])
    data = data.reshape(trials, -1, len(rows))
    white = np.empty((0, 0), data.dtype)
    bases = np.array([signal_subspace(gram, white, sources) for gram in data.conj() @ data.mT]) @ data
    bases /= np.linalg.norm(bases, axis=2, keepdims=True)
    solve = solve_unitary if unitary else solve_standard
    return np.array([solve(basis, shape, subarrays, copies) for basis in bases])


@kernel
def _unitary_windows(
    matrices: np.ndarray,
    shape: np.ndarray,
    subarrays: np.ndarray,
    copies: int,
    counts: np.ndarray,
    noise: np.ndarray,
    out: np.ndarray,
) -> None:
    for w in range(len(counts)):
        if counts[w]:
            matrix = real_transform(_normalised(matrices[w], subarray_size(shape, subarrays[w], copies)))
            colour = real_transform(smooth(noise, shape, subarrays[w], copies)) if len(noise) else matrix[:0]
            paste(solve_unitary(signal_subspace(matrix, colour, counts[w]), shape, subarrays[w], copies), out[w])


@kernel
def _standard_windows(
    matrices: np.ndarray,
    shape: np.ndarray,
    subarrays: np.ndarray,
    copies: int,
    counts: np.ndarray,
    noise: np.ndarray,
    out: np.ndarray,
) -> None:
    for w in range(len(counts)):
        if counts[w]:
            matrix = _normalised(matrices[w], subarray_size(shape, subarrays[w], copies))
            colour = smooth(noise, shape, subarrays[w], copies) if len(noise) else noise
            paste(solve_standard(signal_subspace(matrix, colour, counts[w]), shape, subarrays[w], copies), out[w])


@kernel
def _normalised(padded: np.ndarray, size: int) -> np.ndarray:
    scale = 1 / (trace(padded) + 1e-300)
    out = np.empty((size, size), np.complex128)
    for i in range(size):
        for j in range(size):
            out[i, j] = padded[i, j] * scale
    return out

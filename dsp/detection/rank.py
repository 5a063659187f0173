"""How many eigenvalues of a window stand out from its noise, also where the noise floors differ."""

import numpy as np

from ..kernels.jit import kernel, loop
from ..kernels.linalg import inverse, product, row_products

COMPLEX, REAL = 1.0, 2.0  # Entries of the data to one complex sample
_DYNAMIC_RANGE = 1e-6  # Single-precision sums hide whatever is 60 dB under the strongest source.
_WIDE_FLOORS = 10.0  # Highest floor over lowest, where the data determine the floors...
_NARROW_FLOORS = 2.0  # ...and where so many sources are present that any floors would fit.
_CLEAR_GAP = 6.0


@kernel
def spectrum(matrix: np.ndarray) -> np.ndarray:
    """Eigenvalues, largest first, and none below what rounding leaves."""
    rising = np.linalg.eigvalsh(matrix)
    out = np.empty(len(rising))
    for i in range(len(out)):
        out[i] = max(rising[-1 - i], rising[-1] * _DYNAMIC_RANGE)
    return out


@loop
def mean_after(values: np.ndarray, first: int, end: int) -> float:
    """The mean of values[first:end]."""
    total = 0.0
    for i in range(first, end):
        total += values[i]
    return total / (end - first)


@loop
def noise_edge(size: float, snapshots: float, kind: float) -> float:
    """What the largest eigenvalue of unit noise exceeds once in 10,000 windows (Tracy-Widom)."""
    a, b = np.sqrt(snapshots), np.sqrt(size)
    return ((a + b) ** 2 + (4.4 if kind == REAL else 2.0) * (a + b) * (1 / a + 1 / b) ** (1 / 3)) / snapshots


@loop
def detection_level(snapshots: float) -> float:
    """What the power of unit noise in one beam all but never exceeds."""
    return 1 + 5 / np.sqrt(snapshots) + 8 / snapshots


@loop
def low_estimate(samples: float) -> float:
    """How far under the truth a power estimate from so many complex samples falls once in 1,000."""
    cube_root = 1 - 1 / (9 * samples) - 1 / np.sqrt(samples)
    return max(cube_root**3, 0.37 * 1e-3 ** (1 / samples))


@loop
def white_rank(values: np.ndarray, snapshots: float, kind: float) -> int:
    """The position of the last eigenvalue that white noise of the level of the rest cannot explain."""
    end = min(len(values), int(snapshots))
    for k in range(end - 2, -1, -1):
        size, length = min(len(values), snapshots) - k, max(len(values), snapshots) - k
        level = mean_after(values, k + 1, end) * length / (length - 1)
        samples = (size - 1) * (length - 1) / kind
        if values[k] > level * noise_edge(size, length, kind) / low_estimate(samples):
            return k + 1
    return 0


@kernel
def signal_rank(cov: np.ndarray, snapshots: float) -> tuple[int, np.ndarray, bool]:
    """The rank of the signal in R, each channel's relative noise floor, and whether there is a floor.

    Measured data often have none: their eigenvalues taper through echoes and drift. The rank is
    then cut at the widest gap.
    """
    size = len(cov)
    values = spectrum(cov)
    rank, floors = white_rank(values, snapshots, COMPLEX), np.ones(size)
    for k in range(rank if snapshots >= 2 * size else 0):
        spread = _WIDE_FLOORS if (size - k) ** 2 >= 2 * size else _NARROW_FLOORS
        if values[k] < values[-1] * spread * noise_edge(size, snapshots, COMPLEX) ** 2:
            fitted = _fit_floors(cov, k)
            levelled = spectrum(equalise(cov, fitted))
            if fitted.max() < spread * fitted.min() and white_rank(levelled, snapshots, COMPLEX) <= k:
                rank, floors, values = k, fitted, levelled
                break
    if rank < 3 or size - rank >= max(2, size // 4) or values[rank - 1] > _CLEAR_GAP * values[rank]:
        return rank, floors, True
    widest = 1
    for k in range(2, size // 2 + 1):
        if values[k - 1] * values[widest] > values[widest - 1] * values[k]:
            widest = k
    return widest, floors, False


@kernel
def noncircular_rank(
    moments: np.ndarray, least: float, snapshots: float, rank: int, floors: np.ndarray, has_floor: bool
) -> int:
    """The rank in S, where such a source fills one dimension of 2M. `least` is R's smallest eigenvalue."""
    values = spectrum(moments)
    real_rank = white_rank(values, snapshots, REAL)
    crowded = 2 * real_rank >= len(values) and values[real_rank - 1] > _CLEAR_GAP * values[real_rank]
    if crowded and least > 3 * mean_after(values, real_rank, len(values)):
        return real_rank  # The sources fill all of R, which then shows no noise to count against.
    if floors.min() < floors.max():
        real_rank = white_rank(spectrum(equalise(moments, floors)), snapshots, REAL)
    # A circular source fills two dimensions; counting it twice would invent a source.
    return real_rank if has_floor and rank < real_rank < 2 * rank else rank


@kernel
def equalise(matrix: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Scale each channel of R or S to a noise floor of one."""
    out = np.empty(matrix.shape, matrix.dtype)
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            out[i, j] = matrix[i, j] * (1 / np.sqrt(floors[i % len(floors)] * floors[j % len(floors)]))
    return out


@kernel
def _fit_floors(cov: np.ndarray, rank: int) -> np.ndarray:
    """The floors that best flatten the noise subspace: scoring steps of a factor analysis."""
    size = len(cov)
    floors = np.ones(size)
    for _ in range(4):
        values, vectors = np.linalg.eigh(equalise(cov, floors))
        level = mean_after(values, 0, size - rank) + 1e-300
        noise, weighted = np.empty((size, size - rank), np.complex128), np.zeros((size, 1))
        for m in range(size):
            for k in range(size - rank):
                noise[m, k] = vectors[m, k]
                weighted[m, 0] += abs(vectors[m, k]) ** 2 * (values[k] / level - 1)
        projector = row_products(noise, noise)
        normal = np.empty((size, size))
        for i in range(size):
            for j in range(size):
                normal[i, j] = abs(projector[i, j]) ** 2 + (1e-3 if i == j else 0.0)
        step = product(inverse(normal)[0], weighted)
        for m in range(size):
            floors[m] *= min(max(1 + step[m, 0], 0.25), 4.0)
    return floors

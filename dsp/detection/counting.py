"""The source count and the smoothing, which depend on each other, chosen from the raw moments."""

import numpy as np

from ..estimation.preprocessing import covariance, real_transform, smooth
from ..geometry.grid import capacity, total
from ..kernels.jit import ONE, dense, kernel, loop
from ..kernels.linalg import add_scaled, congruence, scaled, trace, whitener_of
from .rank import (
    COMPLEX,
    detection_level,
    equalise,
    low_estimate,
    mean_after,
    noise_edge,
    noncircular_rank,
    signal_rank,
    spectrum,
)

WHITE = np.empty((0, 0), complex)

# Smoothing turns an ordinary array's gain and phase errors into faint echoes. So an echo counts
# if it is within 17 dB of the strongest source, or stands 20 dB clear of all that is fainter.
FAINTEST_ECHO = 0.02
CLEAR_ECHO = 100.0
_LEAST_RIPPLE = 0.1  # The power's relative variance over the echoes' share of it; about 2 for real ones.


def plan_windows(
    moments: np.ndarray,
    snapshots: np.ndarray,
    shape: np.ndarray,
    copies: int,
    sources: int | None,
    subarrays: np.ndarray | None,
    noise: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each window's source count and subarrays, choosing whichever is None.

    A window of no snapshots has no source. `noise` is the noise's moments, if it is not white.
    """
    snapshots = dense(snapshots)
    counts = np.where(snapshots > 0, sources or 0, 0)
    chosen = optimal_subarrays(shape) if subarrays is None else subarrays
    settled = sources is not None and (
        subarrays is not None or sources <= min(total(chosen), capacity(shape, chosen, 1))
    )
    if not settled:
        counted, ranks = count_windows(moments, snapshots, shape, copies, noise)
        if sources is None:
            limit = capacity(shape, np.ones_like(shape) if subarrays is None else subarrays, copies)
            counts = np.minimum(counted, limit)
        if subarrays is None:
            return counts, choose_subarrays(shape, optimal_subarrays(shape), counts, ranks, copies)
    return counts, chosen[None].repeat(len(moments), axis=0)


def optimal_subarrays(shape: np.ndarray) -> np.ndarray:
    """The paper's best L for one source: M/3 in each dimension, rounded."""
    return (shape + 1) // 3


def count_windows(
    moments: np.ndarray, snapshots: np.ndarray, shape: np.ndarray, copies: int, noise: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each window's source count, and how many of those are not echoes. An empty shape is no grid."""
    counts, ranks = np.zeros((2, len(moments)), np.int64)
    colour = np.empty((0, 0)) if noise is None else dense(noise)
    _count_windows(dense(moments), dense(snapshots), shape, optimal_subarrays(shape), copies, colour, counts, ranks)
    return counts, ranks


@kernel
def _count_windows(
    moments: np.ndarray,
    snapshots: np.ndarray,
    shape: np.ndarray,
    optimum: np.ndarray,
    copies: int,
    noise: np.ndarray,
    counts: np.ndarray,
    ranks: np.ndarray,
) -> None:
    size = moments.shape[1] // 2
    colour = covariance(noise, ONE)
    whitener, real_whitener = whitener_of(colour)[0], whitener_of(noise)[0]
    for w in range(len(moments)):
        if snapshots[w] == 0:
            continue
        window = scaled(moments[w], 1 / trace(moments[w]))
        cov = covariance(window, ONE)
        white = congruence(whitener, cov) if len(noise) else cov
        rank, floors, has_floor = signal_rank(white, snapshots[w])
        counts[w] = rank
        if has_floor and len(shape) and (rank or snapshots[w] < 2 * size):
            if len(noise) or floors.min() < floors.max():
                level = mean_after(spectrum(equalise(white, floors)), rank, size)
                _level_noise(cov, colour, floors, level)
            counts[w] = _count_smoothed(cov, snapshots[w], shape, optimum, rank)
        if copies == 2:
            real = congruence(real_whitener, window) if len(noise) else window
            rank = noncircular_rank(real, spectrum(white)[-1], snapshots[w], rank, floors, has_floor)
        counts[w], ranks[w] = max(counts[w], rank), rank


@kernel
def _level_noise(cov: np.ndarray, colour: np.ndarray, floors: np.ndarray, level: float) -> None:
    """Top the noise up to white, so that smoothing does not take its shape for sources."""
    if len(colour):
        add_scaled(cov, -level, colour)
    top = level * (spectrum(colour)[0] if len(colour) else floors.max())
    for m in range(len(cov)):
        cov[m, m] += top if len(colour) else top - level * floors[m]


@kernel
def _count_smoothed(cov: np.ndarray, snapshots: float, shape: np.ndarray, optimum: np.ndarray, rank: int) -> int:
    """Count in the smoothed moments, with more subarrays for as long as they limit the count."""
    subarrays, count = optimum.copy(), rank
    while count < capacity(shape, subarrays, ONE):
        values = spectrum(real_transform(smooth(cov, shape, subarrays, ONE)))
        found = _smoothed_rank(values, snapshots, total(subarrays))
        if found > 1 and rank < 2 and not _has_standing_wave(cov, values, found):
            return 1
        count = max(count, found)
        if count < total(subarrays) + max(rank, 1) - 1 or not _step(shape, subarrays, ONE, count + 1, ONE):
            break
    return count


@loop
def _has_standing_wave(cov: np.ndarray, values: np.ndarray, count: int) -> bool:
    """Echoes ripple the power across the array. Swapped cables and phase errors mimic them, but leave it flat."""
    level = mean_after(values, count, len(values))
    echoes = 1 - (values[0] - level) / (count * (mean_after(values, ONE - 1, count) - level))
    mean, ripple = trace(cov) / len(cov), 0.0
    for m in range(len(cov)):
        ripple += (cov[m, m].real - mean) ** 2 / len(cov)
    return ripple > _LEAST_RIPPLE * echoes * (mean - level) ** 2


@loop
def _smoothed_rank(values: np.ndarray, snapshots: float, subarrays: int) -> int:
    columns = 2 * snapshots * subarrays
    end = min(len(values), int(columns))
    edge = max(detection_level(snapshots), noise_edge(end, max(len(values), columns) / 2, COMPLEX))
    for k in range(end - 2, -1, -1):
        level = mean_after(values, k + 1, end)
        threshold = level * edge / low_estimate((end - k - 1) * (max(len(values), columns) - k - 1) / 2)
        if values[k] > threshold:
            fainter = max(values[k + 1], threshold) - level
            clear = k < end - 2 and values[k] - level > CLEAR_ECHO * fainter
            if clear or values[k] - level > FAINTEST_ECHO * (values[0] - level):
                return k + 1
    return 0


@kernel
def choose_subarrays(
    shape: np.ndarray, optimum: np.ndarray, counts: np.ndarray, ranks: np.ndarray, copies: int
) -> np.ndarray:
    """From the optimum, go down until the count is identifiable, then up until echoes are told apart."""
    out = np.empty((len(counts), len(shape)), np.int64)
    for w in range(len(counts)):
        for r in range(len(shape)):
            out[w, r] = optimum[r]
        # Augmentation adds nothing for sources of equal phase, so do not lean on it without need.
        while capacity(shape, out[w], ONE) < counts[w] and _step(shape, out[w], -ONE, ONE - 1, ONE):
            pass
        while total(out[w]) <= counts[w] - max(ranks[w], 1) and _step(shape, out[w], ONE, counts[w], copies):
            pass
    return out


@loop
def _step(shape: np.ndarray, subarrays: np.ndarray, change: int, count: int, copies: int) -> bool:
    """Change the one dimension that leaves most capacity, if that still identifies the count."""
    best, best_capacity = -1, count - 1
    for r in range(len(shape)):
        subarrays[r] += change
        if 0 < subarrays[r] < shape[r] and capacity(shape, subarrays, copies) > best_capacity:
            best, best_capacity = r, capacity(shape, subarrays, copies)
        subarrays[r] -= change
    if best >= 0:
        subarrays[best] += change
    return best >= 0

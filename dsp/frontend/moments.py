"""A window's second moments: S = (1/N) Σ z zᵀ with z = [Re x; Im x].

S holds both the covariance R and the pseudo-covariance C. Nothing after it depends on N.
"""

from typing import Any

import numpy as np

from ..flags import DEAD_CHANNEL, NON_FINITE
from ..kernels.jit import dense, kernel, loop, plainly
from ..kernels.samples import flatten, levels, to_native, working_type
from ..kernels.simd import (
    FIVE_CHANNELS,
    MAX_LANES,
    add_diagonals,
    add_five_channels,
    add_outer_products,
    lanes,
    ring_lane,
)

_BLOCK = 64  # Snapshots summed in the samples' own precision, before the sum moves to double.


def second_moments(x: np.ndarray) -> np.ndarray:
    """The second moments of a window: the mean of z zᵀ, where z is a snapshot's I values followed by its Q values.

    They hold both the covariance and the pseudo-covariance, which is all that the later steps need.

    Args:
        x: Complex snapshots, M x N: one row per sensor and one column per moment, in either memory order. A vector is
            one snapshot.

    Returns:
        A real 2M x 2M matrix, in the square of the unit of `x`.

    Example:
        >>> second_moments(np.array([[1, -1], [2j, -2j]]))
        array([[1., 0., 0., 2.],
               [0., 0., 0., 0.],
               [0., 0., 0., 0.],
               [2., 0., 0., 4.]])
    """
    x = checked_snapshots(x)
    return window_moments(x.T, np.zeros(1, np.int64), x.shape[1])[0]


def checked_snapshots(x: np.ndarray) -> np.ndarray:
    """M x N complex snapshots, or a clear error. A vector is one snapshot."""
    x = np.asarray(x)
    if x.dtype.kind != "c":
        raise ValueError(f"snapshots must be complex (I and Q), not {x.dtype}")
    if x.ndim not in (1, 2) or x.size == 0:
        raise ValueError(f"snapshots must be a channels x time array, not one of shape {x.shape}")
    return x.reshape(len(x), -1)


def window_moments(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """The moments of each window `samples[start : start + length]`."""
    return split_moments(samples, starts, length, 0)[0]


def split_moments(samples: np.ndarray, starts: np.ndarray, length: int, cut: int) -> tuple[np.ndarray, np.ndarray]:
    """The moments of each window, and of its first `cut` snapshots. `cut` is whole blocks; zero gives none."""
    samples, starts = to_native(samples), dense(starts, np.int64)
    if length < 1 or starts.min() < 0 or starts.max() + length > len(samples):
        raise ValueError("a window reaches outside the samples")
    size = 2 * samples.shape[1]
    out, early = np.empty((len(starts), size, size)), np.empty((len(starts) if cut else 0, size, size))
    real = working_type(samples)
    zero, scale = levels(samples.dtype)
    flat, time_step, channel_step = flatten(samples)
    # Time-major floats are read where they lie; anything else is staged, one block at a time.
    direct = flat if flat.dtype == real and channel_step == 2 else np.frombuffer(b"", real)
    stage = np.zeros(_BLOCK * (size + 2) + MAX_LANES, real)
    stages = stage, stage.view(np.float64 if real is np.float32 else np.complex128)  # The second moves I with its Q.
    sums = np.empty((size + 2 * MAX_LANES, size + MAX_LANES))
    _accumulate(flat, direct, time_step, channel_step, real(zero), scale, starts, length, cut, stages, sums, out, early)
    return out, early


def _accumulate_plainly(flat: np.ndarray, _: np.ndarray, time_step: int, channel_step: int, *rest: Any) -> None:
    zero, scale, starts, length, cut, _, _, out, early = rest
    channels = channel_step * np.arange(out.shape[1] // 2)
    places = time_step * np.arange(length)[:, None] + np.concatenate([channels, channels + 1])
    for w, start in enumerate(starts):
        z = (flat[start * time_step + places] - np.float64(zero)) * scale
        out[w] = z.T @ z / length
        if cut:
            early[w] = z[:cut].T @ z[:cut] / cut


@loop
@plainly(_accumulate_plainly)
def _accumulate(
    flat: np.ndarray,
    direct: np.ndarray,
    time_step: int,
    channel_step: int,
    zero: float,
    scale: float,
    starts: np.ndarray,
    length: int,
    cut: int,
    stages: tuple[np.ndarray, np.ndarray],
    sums: np.ndarray,
    out: np.ndarray,
    early: np.ndarray,
) -> None:
    size, (stage, pairs) = out.shape[1], stages
    # Each pass prefetches an equal share of a later block: memory cannot serve it in a burst.
    stride = -(-size // _passes(size, lanes(stage)))
    for w in range(len(starts)):
        sums.fill(0.0)
        for first in range(0, length, _BLOCK):
            count = min(_BLOCK, length - first)
            at = (starts[w] + first) * time_step
            # A vector load reaches past the end of a snapshot, so the array's last block is staged too.
            if at + count * time_step + size + MAX_LANES <= len(direct):
                _add_block(direct[at:], time_step, count, size, stride, sums)
            else:
                _stage(flat[at:], time_step, channel_step, zero, count, size, stage, pairs)
                _add_block(stage, size, count, size, stride, sums)
            if first + count == cut:
                _write_out(sums, _ring(stage, size), scale**2 / cut, early[w])
        _write_out(sums, _ring(stage, size), scale**2 / length, out[w])


@loop
def _write_out(sums: np.ndarray, ring: int, factor: float, out: np.ndarray) -> None:
    size = len(out)
    _unfold_diagonals(sums, size, ring)
    for i in range(size):
        row = i // 2 + i % 2 * (size // 2)  # From I, Q, I, Q to all of I, then all of Q.
        for j in range(i + 1):
            column = j // 2 + j % 2 * (size // 2)
            out[row, column] = out[column, row] = sums[i, j] * factor


@loop
def _stage(
    flat: np.ndarray,
    time_step: int,
    channel_step: int,
    zero: float,
    count: int,
    size: int,
    stage: np.ndarray,
    pairs: np.ndarray,
) -> None:
    if channel_step == 2 and time_step == size:
        for k in range(count * size):
            stage[k] = flat[k] - zero
        return
    one = np.uint64(1)  # Unsigned, so that numba adds no test for a negative index.
    for m in range(size // 2):
        if time_step == 2 and count == _BLOCK:  # Convert a channel with vectors, behind the block, then spread it out.
            source, spare = np.uint64(m * channel_step), np.uint64(_BLOCK * size)
            for k in range(2 * _BLOCK):
                stage[spare + np.uint64(k)] = flat[source + np.uint64(k)] - zero
            for t in range(_BLOCK):
                pairs[np.uint64(t * (size // 2) + m)] = pairs[(spare >> one) + np.uint64(t)]
            continue
        source, target = np.uint64(m * channel_step), np.uint64(2 * m)
        for _ in range(count):
            stage[target] = flat[source] - zero
            stage[target + one] = flat[source + one] - zero
            source += np.uint64(time_step)
            target += np.uint64(size)


@loop
def _add_block(block: np.ndarray, step: int, count: int, size: int, stride: int, sums: np.ndarray) -> None:
    """Add the lower triangle of the block's outer products, a tile of registers at a time."""
    later = 2 * count * step  # The block to prefetch
    if size == FIVE_CHANNELS and lanes(block) >= size - 2:
        add_five_channels(block, step, count, sums, (later, step), size + MAX_LANES)
        return
    for column in range(0, size, lanes(block)):
        first = column
        if column + lanes(block) <= size:
            add_diagonals(block, step, count, sums, (later, stride), size + MAX_LANES, column)
            first += lanes(block)
            later += count * stride
        for row in range(first, size, 8):
            if size - row == 2:
                add_outer_products(block, step, count, sums, (later, stride), row, column, 2)
            else:
                add_outer_products(block, step, count, sums, (later, stride), row, column, 8)
            later += count * stride


@loop
def _passes(size: int, width: int) -> int:
    """How many tiles `_add_block` visits."""
    passes = 0
    for column in range(0, size, width):
        diagonal = int(column + width <= size)
        passes += diagonal + len(range(column + diagonal * width, size, 8))
    return passes


@loop
def _ring(block: np.ndarray, size: int) -> int:
    """The width of the tiles on the diagonal. A Kraken's snapshot gets its own, where one vector holds it."""
    return size if size == FIVE_CHANNELS <= lanes(block) else lanes(block)


@loop
def _unfold_diagonals(sums: np.ndarray, size: int, width: int) -> None:
    """Move what `add_diagonals` left in the last rows to its place in the lower triangle."""
    for corner in range(0, size - width + 1, width):
        for k in range(width // 2 + 1):
            for place in range(width):
                a, b = corner + ring_lane(place, width), corner + ring_lane(place + k, width)
                sums[max(a, b), min(a, b)] = sums[size + MAX_LANES + k, a]


@kernel
def window_health(moments: np.ndarray) -> np.ndarray:
    """Each window's `non_finite` or `dead_channel` flag. Dead is 80 dB under the strongest channel."""
    flags, size = np.zeros(len(moments), np.int64), moments.shape[1] // 2
    for w in range(len(moments)):
        weakest, strongest = np.inf, 0.0
        for m in range(size):
            power = moments[w, m, m] + moments[w, size + m, size + m]
            weakest, strongest = min(weakest, power), max(strongest, power) if power < 1e100 else np.inf
        if strongest == np.inf:
            flags[w] = NON_FINITE
        elif weakest <= max(1e-8 * strongest, 1e-100):
            flags[w] = DEAD_CHANNEL
    return flags


def real_moments(cov: np.ndarray, pseudocov: np.ndarray | None = None) -> np.ndarray:
    """S from a covariance and a pseudo-covariance."""
    cov = np.asarray(cov, complex)
    pseudocov = np.zeros_like(cov) if pseudocov is None else np.asarray(pseudocov, complex)
    total, difference = cov + pseudocov, cov - pseudocov
    return np.block([[total.real, -difference.imag], [total.imag, difference.real]]) / 2

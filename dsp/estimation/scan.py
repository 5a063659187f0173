"""Azimuths on a circular array: a coarse scan, refined on the true steering vectors.

Phase-mode ESPRIT would be cheaper, but fails wherever a Bessel function of the radius nears zero.
"""

import numpy as np

from ..kernels.jit import dense, kernel
from ..kernels.linalg import add_scaled, adjoint, inner, paste, product, row_products, transposed
from .likelihood import Model, fit_wavefronts, refine, wavefronts, whitened


def scan_windows(model: Model, moments: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """W x d x 2: each source's azimuth and a rotation phase of zero, NaN past a window's count."""
    steps = max(120, int(24 * np.abs(model.positions).max()))
    grid = np.zeros((steps, 2))
    grid[:, 0] = np.linspace(-np.pi, np.pi, steps, endpoint=False)
    fronts = wavefronts(model, grid)[0]
    if len(model.whitener):
        fronts = fronts @ model.whitener.T
    out = np.full((len(counts), counts.max(initial=0), 2), np.nan)
    _scan_windows(model, grid, fronts, dense(moments), dense(counts, np.int64), out)
    return out


@kernel
def _scan_windows(
    model: Model, grid: np.ndarray, fronts: np.ndarray, moments: np.ndarray, counts: np.ndarray, out: np.ndarray
) -> None:
    for w in range(len(counts)):
        if not counts[w]:
            continue
        window = whitened(model, moments[w])
        theta, explained = _place_in_turn(model, grid, fronts, window, counts[w])
        if counts[w] > 1:
            # Placing in turn copes with echoes; the null spectrum copes with sources close together.
            rival, rival_explained = refine(model, _deepest_nulls(grid, fronts, window, counts[w]), window)
            if rival_explained > explained:
                theta = rival
        paste(theta, out[w])


@kernel
def _place_in_turn(
    model: Model, grid: np.ndarray, fronts: np.ndarray, moments: np.ndarray, count: int
) -> tuple[np.ndarray, float]:
    """Alternating projection: put each source where it explains most of what the others leave."""
    theta = np.zeros((count, 2))
    for turn in range(1 if count == 1 else 3 * count):
        placed = min(turn, count - 1)
        free = fronts.copy()
        if placed:
            basis = fit_wavefronts(model, theta[:placed], moments).basis
            add_scaled(free, -1.0, product(row_products(fronts, basis), basis))
        response, best = product(free, moments), -np.inf
        for g in range(len(grid)):
            pair = free[2 * g : 2 * g + 2]
            power = inner(response[2 * g : 2 * g + 2], pair) / (inner(pair, pair) + 1e-9)
            if power > best:
                best, theta[placed, 0] = power, grid[g, 0]
        if turn >= count - 1:
            oldest = theta[0, 0]
            for i in range(count - 1):
                theta[i, 0] = theta[i + 1, 0]
            theta[count - 1, 0] = oldest
    return refine(model, theta, moments)


@kernel
def _deepest_nulls(grid: np.ndarray, fronts: np.ndarray, moments: np.ndarray, count: int) -> np.ndarray:
    vectors = transposed(np.linalg.eigh(moments)[1])
    leak = product(fronts, adjoint(vectors[: len(moments) - 2 * count]))
    depth = np.empty(len(grid))
    for g in range(len(grid)):
        depth[g] = inner(leak[2 * g : 2 * g + 2], leak[2 * g : 2 * g + 2])
    theta, previous = np.zeros((count, 2)), -1.0
    for i in range(count):
        theta[i, 0], best = theta[0, 0] + 0.1 * i, np.inf  # Too few nulls: two sources share one.
        for g in range(len(grid)):
            if previous < depth[g] < best and depth[g] <= min(depth[g - 1], depth[(g + 1) % len(grid)]):
                theta[i, 0], best = grid[g, 0], depth[g]
        previous = best
    return theta

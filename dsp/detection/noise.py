"""Telling a window's noise from its signals. The noise may be uneven across the channels, or come from outside."""

from typing import NamedTuple

import numpy as np

from ..kernels.eigen import hermitian_eigen
from ..kernels.jit import loop
from ..kernels.linalg import add_scaled, adjoint, congruence, inner, inverse, product, trace, whitener_of
from ..kernels.parts import part
from .priors import FLOOR_SPREAD
from .significance import COMPLEX, REAL, SOURCE_SIGMAS, excess_sigmas, low_estimate, noise_edge

DYNAMIC_RANGE = 1e-6  # Single-precision sums hide whatever is 60 dB under the strongest source.
_SCORING_STEPS = 8  # Each squares the error once it is near, so a model that fits has done so by then.
_LEAST_SPARE = 2  # Degrees of freedom that must be left to test a model of the noise


class Split(NamedTuple):
    """A covariance as signals plus noise."""

    signals: np.ndarray  # rank x M, strongest first. Their outer products add up to the signals' covariance.
    level: float  # The power of the white noise that is as harmful as the noise
    noise: np.ndarray  # M x M, or empty if it is white
    terms: float  # The real samples that show the level; zero if the window is too short to show it


@part
def eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, largest first and none below what rounding leaves, and their eigenvectors as rows."""
    values, rows = hermitian_eigen(matrix)
    for i in range(len(values)):
        values[i] = max(values[i], values[0] * DYNAMIC_RANGE)
    return values, rows


@part
def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Those of `eigenpairs`, at a third of the cost."""
    rising = np.linalg.eigvalsh(matrix)
    values = np.empty(len(rising))
    for i in range(len(rising)):
        values[i] = max(rising[-1 - i], rising[-1] * DYNAMIC_RANGE)
    return values


@loop
def mean_after(values: np.ndarray, first: int, end: int) -> float:
    """The mean of values[first:end]."""
    total = 0.0
    for i in range(first, end):
        total += values[i]
    return total / (end - first)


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


@part
def white_split(values: np.ndarray, vectors: np.ndarray, snapshots: float) -> Split:
    """Under white noise. A window too short to show its noise is all signal, and the fit must tell them apart."""
    size, rank = len(values), white_rank(values, snapshots, COMPLEX)
    level, terms = 0.0, 0.0
    if rank == 0 and snapshots < size:
        rank = int(snapshots)
    elif snapshots > rank:
        level = mean_after(values, rank, size) * snapshots / (snapshots - rank)
        terms = 2 * (size - rank) * (snapshots - rank)
    return Split(_signals(values, vectors, rank, level), level, np.empty((0, 0), np.complex128), terms)


@part
def _signals(values: np.ndarray, vectors: np.ndarray, rank: int, level: float) -> np.ndarray:
    out = np.zeros((rank, len(values)), np.complex128)
    for j in range(rank):
        add_scaled(out[j], np.sqrt(max(values[j] - level, values[j] * DYNAMIC_RANGE)), vectors[j])
    return out


@part
def shaped_split(cov: np.ndarray, snapshots: float, outside: np.ndarray, white: Split, least_spare: int) -> Split:
    """The fewest signals that are left beside uneven floors and noise from outside; `white` if that is no fewer."""
    size = len(cov)
    for rank in range(len(white.signals) if snapshots >= 2 * size else 0):
        spare = (size - rank) ** 2 - size - max(least_spare, _LEAST_SPARE)
        if spare < 0:
            break
        shapes = outside[: min(len(outside), 1 if spare < 4 else 2, spare)]
        noise, fits = _fit_noise(cov, snapshots, rank, shapes)
        if fits:
            signal = cov.copy()
            add_scaled(signal, -1.0, noise)
            values, vectors = eigenpairs(signal)
            level, terms = inner(noise, noise) / trace(noise), 2 * (size - rank) * (snapshots - rank)
            return Split(_signals(values, vectors, rank, 0.0), level, noise, terms)
    return white


@part
def _fit_noise(cov: np.ndarray, snapshots: float, rank: int, shapes: np.ndarray) -> tuple[np.ndarray, bool]:
    """Fisher scoring of a factor analysis, and whether the result leaves only sampling error."""
    size = len(cov)
    terms = (size - rank) ** 2 - size - len(shapes)
    weights, inverted = np.zeros(size + len(shapes)), inverse(cov)[0]
    for m in range(size):
        weights[m] = 1 / inverted[m, m].real  # What the other channels cannot predict of this one
    before = np.inf
    for step in range(_SCORING_STEPS):
        noise = np.zeros((size, size), np.complex128)
        for m in range(size):
            noise[m, m] = weights[m]
        for n in range(len(shapes)):
            add_scaled(noise, weights[size + n], shapes[n])
        quiet, definite = whitener_of(noise)
        if not definite:
            break
        if rank:
            rows = eigenpairs(congruence(quiet, cov))[1][rank:]
            quiet = adjoint(product(adjoint(quiet), adjoint(rows).conjugate()))
        left = congruence(quiet, cov)
        misfit = snapshots * (inner(left, left) * len(left) ** 2 / trace(left) ** 2 - len(left))
        if step and excess_sigmas(misfit / terms, terms, np.inf) < SOURCE_SIGMAS and misfit > before / 2:
            return noise, _is_plausible(cov, noise)
        if step > 1 and misfit > 0.9 * before:
            break
        before = misfit
        _score(product(adjoint(quiet), quiet), cov, shapes, weights)
    return cov, False


@part
def _score(projector: np.ndarray, cov: np.ndarray, shapes: np.ndarray, weights: np.ndarray) -> None:
    """Least squares for the weights, in the space that the signals leave."""
    size, count = len(cov), len(weights)
    normal, pull, seen = np.empty((count, count)), np.empty((count, 1)), congruence(projector, cov)
    for m in range(size):
        pull[m, 0] = seen[m, m].real
        for k in range(size):
            normal[m, k] = projector[m, k].real ** 2 + projector[m, k].imag ** 2
    for n in range(len(shapes)):
        shape = congruence(projector, shapes[n])
        pull[size + n, 0] = inner(seen, shapes[n])
        for m in range(size):
            normal[m, size + n] = normal[size + n, m] = shape[m, m].real
        for k in range(len(shapes)):
            normal[size + n, size + k] = inner(shape, shapes[k])
    for a in range(count):  # What the data leave open stays where it is.
        pull[a, 0] += DYNAMIC_RANGE * normal[a, a] * weights[a]
        normal[a, a] *= 1 + DYNAMIC_RANGE
    solution = product(inverse(normal)[0], pull)
    for _ in range(len(shapes)):  # Noise from outside cannot be negative.
        for a in range(size, count):
            if solution[a, 0] < 0:
                normal[a, a] /= DYNAMIC_RANGE**2
                solution = product(inverse(normal)[0], pull)
    for a in range(count):
        weights[a] = max(solution[a, 0], weights[a] / 10 if a < size else 0.0)


@part
def _is_plausible(cov: np.ndarray, noise: np.ndarray) -> bool:
    """Floors that differ more than sound receivers' do must come with the same difference in gain."""
    least = most = noise[0, 0].real
    least_share = most_share = noise[0, 0].real / cov[0, 0].real
    for m in range(len(cov)):
        floor, share = noise[m, m].real, noise[m, m].real / cov[m, m].real
        least, most, least_share, most_share = (
            min(least, floor),
            max(most, floor),
            min(least_share, share),
            max(most_share, share),
        )
    return min(most / least, most_share / least_share) < FLOOR_SPREAD**2


@part
def noncircular_rank(moments: np.ndarray, snapshots: float, floor: float) -> tuple[int, bool]:
    """The rank of S, where such a source fills one dimension of 2M, and whether the sources fill all of R.

    `floor` is R's smallest eigenvalue. If it lies well above the noise in S, then R shows no noise at all.
    """
    values = eigenvalues(moments)
    rank = white_rank(values, snapshots, REAL)
    level = 2 * mean_after(values, rank, len(values))
    crowded = 2 * rank >= len(values) and min(floor, 2 * values[rank - 1]) > FLOOR_SPREAD * 2 * values[rank]
    return rank, crowded and floor > level

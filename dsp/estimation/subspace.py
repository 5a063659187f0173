"""The leading eigenvectors of a Hermitian matrix, as rows."""

import numpy as np

from ..kernels.jit import kernel, loop
from ..kernels.linalg import congruence, inner, product, row_products, trace, transposed, whitener_of

_MAX_ITERATIONS = 24
_ACCURACY = 1e-12  # Of the subspace's angle


@kernel
def signal_subspace(matrix: np.ndarray, noise: np.ndarray, count: int) -> np.ndarray:
    """Under coloured noise: whiten, decompose, and colour again. `noise` is empty if it is white."""
    size, whitener = len(matrix), noise
    if len(noise):
        whitener = whitener_of(noise)[0]
        matrix = congruence(whitener, matrix)
    basis = np.zeros((count, size), matrix.dtype)
    if 2 * count > size or not _iterate(matrix, basis, np.empty((count + 1, size), matrix.dtype)):
        columns = np.linalg.eigh(matrix)[1]
        for i in range(count):
            for m in range(size):
                basis[i, m] = columns[m, size - 1 - i]
    return product(basis, transposed(row_products(noise, whitener))) if len(noise) else basis


@loop
def _iterate(matrix: np.ndarray, basis: np.ndarray, image: np.ndarray) -> bool:
    """Orthogonal iteration, shifted by the noise floor. Far cheaper than LAPACK when the sources stand clear.

    Returns whether it converged, and provably to the leading eigenvectors. `image` has a spare row.
    """
    count, size = basis.shape
    for i in range(count):
        for m in range(size):
            image[i, m] = matrix[m, i * size // count]
    shift, previous = 0.0, np.inf
    for iteration in range(_MAX_ITERATIONS):
        weakest = _orthonormalise(image, basis)
        if not weakest > 0:
            return False
        captured, residual, energy, least = 0.0, 0.0, 0.0, np.inf
        for i in range(count):
            for m in range(size):
                total = -shift * basis[i, m]
                for k in range(size):
                    total += matrix[m, k] * basis[i, k]
                image[i, m] = total
        for i in range(count):
            value = _dot(image, i, basis, i).real
            captured, least, energy = (
                captured + value + shift,
                min(least, value),
                energy + _dot(image, i, image, i).real,
            )
            for m in range(size):
                image[count, m] = image[i, m]
            _remove(image, count, basis, count)
            residual += _dot(image, count, image, count).real
        if iteration and residual < (_ACCURACY * least) ** 2:
            rest = inner(matrix, matrix) - 2 * shift * trace(matrix) + size * shift**2 - energy
            return least > 0 and rest < weakest**2 / 2
        if iteration > 2 and residual > 0.1 * previous:
            return False
        shift, previous = (trace(matrix) - captured) / (size - count) if iteration else 0.0, residual
    return False


@loop
def _dot(a: np.ndarray, i: int, b: np.ndarray, j: int) -> complex:
    total = a.dtype.type(0)
    for m in range(a.shape[1]):
        total += a[i, m] * b[j, m].conjugate()
    return total


@loop
def _orthonormalise(vectors: np.ndarray, basis: np.ndarray) -> float:
    """Gram-Schmidt into `basis`. Returns the shortest length that it divided by."""
    weakest = np.inf
    for i in range(len(basis)):
        for _ in range(2):  # Twice, or rounding would bring the stronger rows back.
            _remove(vectors, i, basis, i)
        length = np.sqrt(_dot(vectors, i, vectors, i).real)
        weakest = min(weakest, length)
        for m in range(basis.shape[1]):
            basis[i, m] = vectors[i, m] * (1 / length)
    return weakest


@loop
def _remove(vectors: np.ndarray, i: int, basis: np.ndarray, count: int) -> None:
    """Project a row off the first rows of the basis."""
    for j in range(count):
        overlap = _dot(vectors, i, basis, j)
        for m in range(basis.shape[1]):
            vectors[i, m] -= overlap * basis[j, m]

"""Eigenvectors of small Hermitian matrices, for which LAPACK's set-up costs twice as much as the arithmetic."""

import numpy as np

from .jit import kernel, loop, plainly

_LARGEST = 28  # Rows. At 32, LAPACK is as fast.
_MAX_SHIFTS = 30  # Per eigenvalue. It takes two on average.


def _by_lapack(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rising, columns = np.linalg.eigh(matrix)
    return rising[::-1].copy(), columns.T[::-1].astype(np.complex128, order="C")


@kernel
@plainly(_by_lapack)
def hermitian_eigen(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of a complex Hermitian matrix, largest first, and their eigenvectors as rows."""
    size = len(matrix)
    values, rows = np.empty(size), np.empty((size, size), np.complex128)
    if size > _LARGEST:
        rising, columns = np.linalg.eigh(matrix)
        for i in range(size):
            values[i] = rising[size - 1 - i]
            for m in range(size):
                rows[i, m] = columns[m, size - 1 - i]
        return values, rows
    work, real = np.empty((size + 2, size), np.complex128), np.zeros((size + 2, size))
    _tridiagonalise(matrix, work, real)
    _diagonalise(real)
    _restore(work, real, values, rows)
    return values, rows


@loop
def _tridiagonalise(matrix: np.ndarray, work: np.ndarray, real: np.ndarray) -> None:
    """Householder's method. Row k of `work` keeps reflector k, and its last row the phases that make the result real.

    The last two rows of `real` get the diagonal and what lies below it.
    """
    size = len(matrix)
    image, phases = size, size + 1
    for i in range(size):
        for j in range(size):
            work[i, j] = matrix[i, j]
    work[phases, 0] = 1.0
    for k in range(size - 1):
        power = 0.0
        for j in range(k + 1, size):
            work[k, j] = work[j, k]
            power += work[k, j].real ** 2 + work[k, j].imag ** 2
        length, first = np.sqrt(power), np.sqrt(work[k, k + 1].real ** 2 + work[k, k + 1].imag ** 2)
        turn = work[k, k + 1] * (1 / first) if first > 1e-150 else 1.0 + 0j
        real[size, k], real[size + 1, k], work[phases, k + 1] = work[k, k].real, length, -turn * work[phases, k]
        work[k, k + 1] += turn * length
        scale, inside = 1 / np.sqrt(power + first * length) if power > 1e-290 else 0.0, 0.0
        for j in range(k + 1, size):
            work[k, j] *= scale
        for i in range(k + 1, size):
            total = 0j
            for j in range(k + 1, size):
                total += work[i, j] * work[k, j]
            work[image, i] = total
            inside += (total * work[k, i].conjugate()).real
        for i in range(k + 1, size):
            work[image, i] -= inside / 2 * work[k, i]
        for i in range(k + 1, size):
            for j in range(k + 1, size):
                work[i, j] -= work[k, i] * work[image, j].conjugate() + work[image, i] * work[k, j].conjugate()
    real[size, size - 1] = work[size - 1, size - 1].real


@loop
def _diagonalise(real: np.ndarray) -> None:
    """Implicit QR steps with Wilkinson's shift. The first rows of `real` become the eigenvectors."""
    size = real.shape[1]
    diagonal, below = real[size], real[size + 1]
    for i in range(size):
        real[i, i] = 1.0
    for last in range(size - 1, 0, -1):
        for _ in range(_MAX_SHIFTS):
            first = last
            while first and abs(below[first - 1]) > 1e-16 * (abs(diagonal[first - 1]) + abs(diagonal[first])):
                first -= 1
            if first == last:
                break
            half, corner = (diagonal[last - 1] - diagonal[last]) / 2, below[last - 1] ** 2
            shift = diagonal[last] - corner / (half + np.copysign(np.sqrt(half**2 + corner), half))
            x, bulge = diagonal[first] - shift, below[first]
            for k in range(first, last):
                length = np.sqrt(x**2 + bulge**2)
                c, s = (x / length, bulge / length) if length > 0 else (1.0, 0.0)
                if k > first:
                    below[k - 1] = length
                change = s * (diagonal[k + 1] - diagonal[k]) + 2 * c * below[k]
                diagonal[k], diagonal[k + 1] = diagonal[k] + s * change, diagonal[k + 1] - s * change
                x = below[k] = c * change - below[k]
                bulge, below[k + 1] = s * below[k + 1], c * below[k + 1] if k + 1 < last else below[k + 1]
                for m in range(size):
                    a, b = real[k, m], real[k + 1, m]
                    real[k, m], real[k + 1, m] = c * a + s * b, c * b - s * a


@loop
def _restore(work: np.ndarray, real: np.ndarray, values: np.ndarray, rows: np.ndarray) -> None:
    """Sort the eigenvectors, and take them back through the phases and the reflectors."""
    size = len(values)
    for n in range(size):
        best = real[size].argmax()
        values[n], real[size, best] = real[size, best], -np.inf
        for m in range(size):
            rows[n, m] = real[best, m] * work[size + 1, m]
    for k in range(size - 2, -1, -1):
        for n in range(size):
            along = 0j
            for m in range(k + 1, size):
                along += work[k, m].conjugate() * rows[n, m]
            for m in range(k + 1, size):
                rows[n, m] -= along * work[k, m]

"""ESPRIT proper: solve the shift invariance equations by least squares, and pair the modes.

A basis has one vector per row. A result has one row per source: its R spatial frequencies, then its
rotation phase at the centroid (modulo π, and zero unless the basis is augmented).
"""

import numpy as np

from ..geometry.grid import shift_rows
from ..kernels.jit import kernel
from ..kernels.linalg import add_scaled, adjoint, inner, inverse, paste, product, row_products, scaled, transposed
from .preprocessing import from_real, to_real

_MIXES = 4  # Combinations of the modes to try. Sources can collide in one, but not in all.


@kernel
def solve_standard(basis: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, copies: int) -> np.ndarray:
    """Γ = (J1 U)⁺ J2 U in each mode, whose eigenvalues are exp(jμ)."""
    operators = np.empty((len(shape), len(basis), len(basis)), np.complex128)
    for r in range(len(shape)):
        first, second = shifted(basis, shape, subarrays, copies, r)
        solution = product(row_products(second, first), inverse(row_products(first, first))[0])
        paste(transposed(solution), operators[r])
    values, vectors = _diagonalise(operators)
    out = _with_phases(basis, vectors, len(shape), copies)
    for i in range(len(basis)):
        for r in range(len(shape)):
            out[i, r] = np.arctan2(values[r, i].imag, values[r, i].real)
    return out


@kernel
def solve_unitary(basis: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, copies: int) -> np.ndarray:
    """The real Υ = (K1 E)⁺ K2 E in each mode, whose eigenvalues are tan(μ/2)."""
    complex_basis = from_real(basis)
    operators = np.empty((len(shape), len(basis), len(basis)), np.complex128)
    turns = np.empty(len(shape))
    for r in range(len(shape)):
        first, second = shifted(complex_basis, shape, subarrays, copies, r)
        for i in range(first.shape[0]):
            for j in range(first.shape[1]):
                first[i, j], second[i, j] = first[i, j] + second[i, j], 1j * (first[i, j] - second[i, j])
        solution, turns[r] = _solve_clear_of_pole(to_real(first), to_real(second))
        paste(transposed(solution), operators[r])
    values, vectors = _diagonalise(operators)
    out = _with_phases(complex_basis, vectors, len(shape), copies)
    for i in range(len(basis)):
        for r in range(len(shape)):
            # A complex pair gives the same μ twice, which the monitor flags as unresolved.
            mu = 2 * (np.arctan(values[r, i].real) + turns[r])
            out[i, r] = mu - 2 * np.pi if mu > np.pi else mu
    return out


@kernel
def shifted(
    vectors: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, copies: int, mode: int
) -> tuple[np.ndarray, np.ndarray]:
    """J1 and J2 applied to each row."""
    rows, step = shift_rows(shape, subarrays, copies, mode)
    first = np.empty((len(vectors), len(rows)), np.complex128)
    second = np.empty((len(vectors), len(rows)), np.complex128)
    for i in range(len(vectors)):
        for j in range(len(rows)):
            first[i, j], second[i, j] = vectors[i, rows[j]], vectors[i, rows[j] + step]
    return first, second


@kernel
def _solve_clear_of_pole(cosine: np.ndarray, sine: np.ndarray) -> tuple[np.ndarray, float]:
    """Υᵀ for tan(μ/2 - turn), and the turn: zero unless a source lies near the pole at μ = π."""
    whole = row_products(cosine, cosine)
    add_scaled(whole, 1.0, row_products(sine, sine))
    count = len(whole)
    best, best_turn, solution = np.inf, 0.0, whole
    tries = 2 * count + 2
    for k in range(tries):
        turn = np.pi * k / tries
        first, second = cosine, sine
        if k:
            first, second = scaled(cosine, np.cos(turn)), scaled(sine, np.cos(turn))
            add_scaled(first, np.sin(turn), sine)
            add_scaled(second, -np.sin(turn), cosine)
        inverted, definite = inverse(row_products(first, first))
        secants = inner(inverted, whole) if definite else np.inf  # About Σ 1/cos²(μ/2 - turn).
        if secants < best:
            best, best_turn, solution = secants, turn, product(row_products(second, first), inverted)
        if best < 4 * count + 8:
            break
    return solution, best_turn


@kernel
def _diagonalise(operators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues (R x d) in the order of shared eigenvectors (one per row)."""
    modes, count = operators.shape[:2]
    values, vectors = np.empty((modes, count), np.complex128), np.ones((count, count), np.complex128)
    best = np.inf
    for attempt in range(_MIXES if modes > 1 and count > 1 else 1):
        mix = np.zeros((count, count), np.complex128)
        for r in range(modes):
            angle = r * (np.pi / modes + 2.4 * attempt) + 0.3 * r * r
            add_scaled(mix, complex(np.cos(angle), np.sin(angle)), operators[r])
        eigenvalues, rows = _eigenpairs(mix)
        trial, off_diagonal = np.empty((modes, count), np.complex128), 0.0
        if modes == 1:
            for i in range(count):
                trial[0, i] = eigenvalues[i]
        else:
            right = transposed(rows)
            left = product(inverse(product(adjoint(right), right))[0], adjoint(right))
            for r in range(modes):
                diagonal = product(left, product(operators[r], right))
                for i in range(count):
                    trial[r, i], diagonal[i, i] = diagonal[i, i], 0
                off_diagonal += inner(diagonal, diagonal)
        if attempt == 0 or off_diagonal < best:
            best, values, vectors = off_diagonal, trial, rows
    return values, vectors


@kernel
def _eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, and eigenvectors as rows. For one or two sources, calling LAPACK would be most of the cost."""
    size = len(matrix)
    if size > 2:
        values, columns = np.linalg.eig(matrix)
        return values, transposed(columns)
    values, rows = np.empty(size, np.complex128), np.zeros((size, size), np.complex128)
    values[0], rows[0, 0] = matrix[0, 0], 1
    if size == 2:
        half = (matrix[0, 0] - matrix[1, 1]) * 0.5
        root = np.sqrt(half * half + matrix[0, 1] * matrix[1, 0])
        root = root if (root * half.conjugate()).real >= 0 else -root  # So that half + root does not cancel.
        values[0], values[1] = matrix[1, 1] + half + root, matrix[1, 1] + half - root
        pivot = half + root if half + root != 0 else 1 + 0j
        rows[0, 0], rows[0, 1], rows[1, 0], rows[1, 1] = pivot, matrix[1, 0], matrix[0, 1], -pivot
    return values, rows


@kernel
def _with_phases(basis: np.ndarray, vectors: np.ndarray, modes: int, copies: int) -> np.ndarray:
    """An empty result, but for the phases: an augmented steering vector is [a exp(jφ); a exp(-jφ)]."""
    out = np.zeros((len(basis), modes + 1))
    if copies == 2:
        augmented = product(vectors, basis)
        half = basis.shape[1] // 2
        for i in range(len(basis)):
            turn = 0j
            for m in range(half):
                turn += augmented[i, m] * augmented[i, half + m].conjugate()
            out[i, modes] = np.arctan2(turn.imag, turn.real) / 2
    return out

"""Products and inverses of small matrices, for which a call into BLAS costs more than the arithmetic."""

import numpy as np

from .jit import kernel, loop, plainly


@kernel
@plainly(lambda a, b: (a @ b).astype(b.dtype))
def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A B."""
    out = np.zeros((a.shape[0], b.shape[1]), b.dtype)
    for i in range(a.shape[0]):
        # Four rows of B at a time: rows this short cost more to start than to finish.
        for k in range(0, len(b) - 3, 4):
            f0, f1, f2, f3 = a[i, k], a[i, k + 1], a[i, k + 2], a[i, k + 3]
            for j in range(b.shape[1]):
                out[i, j] += f0 * b[k, j] + f1 * b[k + 1, j] + f2 * b[k + 2, j] + f3 * b[k + 3, j]
        for k in range(len(b) // 4 * 4, len(b)):
            factor = a[i, k]
            for j in range(b.shape[1]):
                out[i, j] += factor * b[k, j]
    return out


@kernel
@plainly(lambda a: a.conj().T.copy())
def adjoint(a: np.ndarray) -> np.ndarray:
    """Aᴴ."""
    out = np.empty((a.shape[1], a.shape[0]), a.dtype)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[j, i] = a[i, j].conjugate()
    return out


@kernel
@plainly(lambda a: a.T.copy())
def transposed(a: np.ndarray) -> np.ndarray:
    """Aᵀ, in C order whatever A's."""
    out = np.empty((a.shape[1], a.shape[0]), a.dtype)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[j, i] = a[i, j]
    return out


@loop
def paste(a: np.ndarray, target: np.ndarray) -> None:
    """Copy A into the top left corner of the target."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            target[i, j] = a[i, j]


@kernel
@plainly(lambda a, b: (a @ b.conj().T).astype(a.dtype))
def row_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A Bᴴ."""
    out = np.empty((a.shape[0], b.shape[0]), a.dtype)
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            total = a.dtype.type(0)
            for k in range(a.shape[1]):
                total += a[i, k] * b[j, k].conjugate()
            out[i, j] = total
    return out


@loop
@plainly(lambda target, factor, a: np.add(target, factor * a.reshape(target.shape), out=target))
def add_scaled(target: np.ndarray, factor: complex, a: np.ndarray) -> None:
    """target += factor · A."""
    for k in range(a.size):
        target.flat[k] += factor * a.flat[k]


@kernel
def scaled(a: np.ndarray, factor: float) -> np.ndarray:
    """factor · A."""
    out = np.zeros(a.shape, a.dtype)
    add_scaled(out, factor, a)
    return out


@loop
def trace(a: np.ndarray) -> float:
    """The real part of the trace."""
    total = 0.0
    for i in range(len(a)):
        total += a[i, i].real
    return total


@loop
@plainly(lambda a, b: np.float64(np.vdot(b, a).real))
def inner(a: np.ndarray, b: np.ndarray) -> float:
    """Re tr(A Bᴴ)."""
    total = 0.0
    for k in range(a.size):
        total += (a.flat[k] * b.flat[k].conjugate()).real
    return total


@kernel
def whitener_of(a: np.ndarray) -> tuple[np.ndarray, bool]:
    """The triangular W with W A Wᴴ = I, and whether A is positive definite.

    If it is not, W is still finite, so that one bad window cannot stop a batch.
    """
    size = len(a)
    lower, out = np.zeros((size, size), a.dtype), np.zeros((size, size), a.dtype)
    definite = True
    for i in range(size):
        pivot = a[i, i].real
        for j in range(i):
            total = a[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k].conjugate()
            lower[i, j] = total * out[j, j]
            pivot -= (lower[i, j] * lower[i, j].conjugate()).real
        if not pivot > 1e-14 * abs(a[i, i].real):
            definite = False
            out[i, i] = 1 / np.sqrt(1e-14 * abs(a[i, i].real) + 1e-30)
            continue
        out[i, i] = 1 / np.sqrt(pivot)
        for j in range(i):
            total = a.dtype.type(0)
            for k in range(j, i):
                total -= lower[i, k] * out[k, j]
            out[i, j] = total * out[i, i]
    return out, definite


@kernel
def inverse(a: np.ndarray) -> tuple[np.ndarray, bool]:
    """The inverse of a Hermitian matrix, and whether it is positive definite."""
    whitener, definite = whitener_of(a)
    out = np.empty(a.shape, a.dtype)
    for i in range(len(a)):
        for j in range(i + 1):
            total = a.dtype.type(0)
            for k in range(i, len(a)):
                total += whitener[k, i].conjugate() * whitener[k, j]
            out[j, i], out[i, j] = total.conjugate(), total
    return out, definite


@kernel
def congruence(w: np.ndarray, a: np.ndarray) -> np.ndarray:
    """W A Wᴴ."""
    return row_products(product(w, a), w)

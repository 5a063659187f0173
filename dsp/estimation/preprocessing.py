"""From a window's moments to the matrix that ESPRIT decomposes. Augment first, then smooth."""

import numpy as np

from ..geometry.grid import subarray_indices, subarray_size
from ..kernels.jit import kernel
from ..kernels.linalg import paste

WHITE = np.empty((0, 0), complex)  # Stands for the covariance of white noise.


@kernel
def covariance(moments: np.ndarray, copies: int) -> np.ndarray:
    """R, or with two copies of the array the covariance [[R, CΠ], [ΠC*, ΠR*Π]] of the augmented snapshot [x; Πx*]."""
    size = len(moments) // 2
    last = 2 * size - 1
    out = np.empty((copies * size, copies * size), np.complex128)
    for i in range(size):
        for j in range(size):
            rr, ii = moments[i, j], moments[size + i, size + j]
            ri, ir = moments[i, size + j], moments[size + i, j]
            out[i, j] = complex(rr + ii, ir - ri)
            if copies == 2:
                out[last - i, last - j] = complex(rr + ii, ri - ir)
                out[i, last - j] = complex(rr - ii, ir + ri)
                out[last - i, j] = complex(rr - ii, -ir - ri)
    return out


@kernel
def smooth(matrix: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, copies: int) -> np.ndarray:
    """R-D spatial smoothing: the mean of the principal blocks that the subarrays select."""
    rows, offsets = subarray_indices(shape, subarrays, copies)
    out = np.empty((len(rows), len(rows)), np.complex128)
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0j
            for k in range(len(offsets)):
                total += matrix[rows[i] + offsets[k], rows[j] + offsets[k]]
            out[i, j] = total * (1 / len(offsets))
            out[j, i] = out[i, j].conjugate()
    return out


@kernel
def forward_backward(matrix: np.ndarray) -> np.ndarray:
    """Average a covariance T with its mirror image: (T + Π T* Π) / 2, where Π reverses the order of the sensors.

    Args:
        matrix: A complex covariance, n x n, of any scale.

    Returns:
        The complex n x n average, in the same unit.

    Example:
        >>> forward_backward(np.array([[1, 1j], [-1j, 3]]))
        array([[2.+0.j, 0.+1.j],
               [0.-1.j, 2.+0.j]])
    """
    last = len(matrix) - 1
    out = np.empty(matrix.shape, np.complex128)
    for i in range(last + 1):
        for j in range(last + 1):
            out[i, j] = (matrix[i, j] + matrix[last - i, last - j].conjugate()) * 0.5
    return out


@kernel
def to_real(vectors: np.ndarray) -> np.ndarray:
    """Re(V Q*), which maps each row v to Re(Qᴴ v), for the sparse unitary Q with Π Q* = Q."""
    size = vectors.shape[1]
    half = size // 2
    out = np.empty(vectors.shape)
    for k in range(len(vectors)):
        out[k, half] = vectors[k, half].real
        for i in range(half):
            near, far = vectors[k, i], vectors[k, size - 1 - i]
            out[k, i] = (near.real + far.real) * np.sqrt(0.5)
            out[k, size - half + i] = (near.imag - far.imag) * np.sqrt(0.5)
    return out


@kernel
def from_real(vectors: np.ndarray) -> np.ndarray:
    """Maps each row e to Q e: the inverse of `to_real` for conjugate-symmetric rows."""
    size = vectors.shape[1]
    half = size // 2
    out = np.empty(vectors.shape, np.complex128)
    for k in range(len(vectors)):
        out[k, half] = vectors[k, half]
        for i in range(half):
            out[k, i] = complex(vectors[k, i], vectors[k, size - half + i]) * np.sqrt(0.5)
            out[k, size - 1 - i] = out[k, i].conjugate()
    return out


@kernel
def real_transform(matrix: np.ndarray) -> np.ndarray:
    """Turn a covariance into the real matrix that Unitary ESPRIT decomposes.

    This is Qᴴ T Q, where T is the `forward_backward` average and Q is the sparse unitary matrix with Π Q* = Q.

    Args:
        matrix: A complex covariance, n x n, of any scale.

    Returns:
        A real n x n matrix with the same eigenvalues as T.

    Example:
        >>> np.linalg.eigvalsh(real_transform(np.array([[1, 1j], [-1j, 3]]))).round(6)
        array([1., 3.])
    """
    averaged = forward_backward(matrix)
    size = len(matrix)
    half = size // 2
    columns = np.empty((size, size), np.complex128)
    for j in range(size):
        columns[half, j] = averaged[j, half]
        for i in range(half):
            near, far = averaged[j, i], averaged[j, size - 1 - i]
            columns[i, j] = (near + far) * np.sqrt(0.5)
            columns[size - half + i, j] = (near - far) * (1j * np.sqrt(0.5))
    return to_real(columns)


@kernel
def covariances(moments: np.ndarray, copies: int) -> np.ndarray:
    """`covariance` of each window."""
    size = moments.shape[1] // 2 * copies
    out = np.empty((len(moments), size, size), np.complex128)
    for w in range(len(moments)):
        paste(covariance(moments[w], copies), out[w])
    return out


@kernel
def smooth_windows(matrices: np.ndarray, shape: np.ndarray, subarrays: np.ndarray, copies: int) -> np.ndarray:
    """`smooth` each window with its own subarrays. Smaller results are padded with zeros."""
    size = 0
    for w in range(len(matrices)):
        size = max(size, subarray_size(shape, subarrays[w], copies))
    out = np.zeros((len(matrices), size, size), np.complex128)
    for w in range(len(matrices)):
        paste(smooth(matrices[w], shape, subarrays[w], copies), out[w])
    return out

"""The small eigensolver, against LAPACK."""

import numpy as np
import pytest

from doaflow.dsp.kernels.eigen import hermitian_eigen


@pytest.mark.parametrize("size", [1, 2, 3, 5, 8, 28, 29])
def test_it_agrees_with_lapack(size):
    rng = np.random.default_rng(size)
    full = [rng.normal(size=(size, rank, 2)) @ [1, 1j] for rank in rng.integers(1, 2 * size + 1, 100)]
    graded = [each * 10.0 ** rng.uniform(-4, 0, (size, 1)) for each in full]
    plain = [np.eye(size), np.zeros((size, size)), np.ones((size, size)), np.diag(np.arange(size) % 2)]
    for matrix in [each @ each.conj().T for each in full + graded] + plain:
        values, rows = hermitian_eigen(matrix.astype(complex))
        close = {"atol": 1e-13 * max(abs(matrix).max(), 1e-300), "rtol": 0}
        np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1], **close)
        np.testing.assert_allclose(rows.T * values @ rows.conj(), matrix, **close)
        np.testing.assert_allclose(rows @ rows.conj().T, np.eye(size), atol=1e-13)

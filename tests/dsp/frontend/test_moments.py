import os
import platform
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from doaflow import dsp
from doaflow.dsp.estimation import preprocessing as preprocess
from doaflow.dsp.frontend import moments
from support import noise


def plain(x):
    z = np.vstack([x.real, x.imag]).astype(float)
    return z @ z.T / x.shape[1]


@pytest.mark.parametrize("channels", [2, 3, 5, 8, 9, 13, 16, 21])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 1e-6), (np.complex128, 1e-14)])
def test_any_layout_gives_the_same_bits(channels, dtype, tolerance):
    rng = np.random.default_rng(channels)
    wide = (rng.standard_normal((2 * channels, 700)) + 1j * rng.standard_normal((2 * channels, 700))).astype(dtype)
    x = wide[::2, 5:338]
    found = dsp.second_moments(x)
    assert found == pytest.approx(plain(x), abs=tolerance)
    for other in (np.ascontiguousarray(x), np.asfortranarray(x), np.asfortranarray(wide)[::2, 5:338]):
        assert np.array_equal(dsp.second_moments(other), found)


@pytest.mark.parametrize("order", "CF")
def test_a_million_snapshots_stay_accurate_and_are_not_copied(order):
    x = np.asarray(noise(np.random.default_rng(0), 4, 1_000_000) + np.complex64(30 + 10j), order=order)
    dsp.second_moments(x[:, :10])
    tracemalloc.start()
    found = dsp.second_moments(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(plain(x), rel=2e-8)
    assert peak < x.nbytes / 100


@pytest.mark.parametrize(("dtype", "zero", "scale"), [("i1", 0, 128), ("u1", 128, 128), ("i2", 0, 32768)])
def test_integers_are_read_in_place(dtype, zero, scale):
    limits = np.iinfo(dtype)
    pairs = np.random.default_rng(1).integers(limits.min, limits.max, (5, 500, 2), dtype, endpoint=True)
    expected = plain((pairs.astype(float) - zero) @ [1, 1j] / scale)
    for samples in (pairs.swapaxes(0, 1), np.ascontiguousarray(pairs.swapaxes(0, 1))):
        assert moments.window_moments(samples, [0], 500)[0] == pytest.approx(expected, abs=1e-6)


def test_a_neighbours_nan_stays_out_of_the_window():
    x = noise(np.random.default_rng(2), 300, 3)
    x[100] = np.nan
    assert np.isfinite(moments.window_moments(x, [0, 100, 101], 100)).all(axis=(1, 2)).tolist() == [True, False, True]


ASSEMBLY = """
import numba, numpy as np
from doaflow.dsp.frontend import moments, subband
f, a = np.ones(4096, np.float32), np.ones((32, 32))
history, out = np.ones((1, 2, 64), np.float32), np.ones((1, 1), np.complex64)
for kernel, arguments in ((moments._add_block, (f, 16, 8, 16, 16, a)),
                          (subband.filter_and_decimate, (f, 2, 2, f[0], 0, history[0], 1, history, 0, out))):
    fresh = numba.njit(kernel.py_func, fastmath={"reassoc", "contract"})
    fresh.compile(tuple(map(numba.typeof, arguments)))
    print(fresh.inspect_asm(fresh.signatures[0]), "=====")
x = np.exp(1j * np.arange(5000).reshape(5, 1000) ** 2).astype(np.complex64)
z = np.vstack([x.real, x.imag]).astype(float)
assert abs(moments.second_moments(np.asfortranarray(x)) - z @ z.T / 1000).max() < 1e-6
"""


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}])
def test_kernels_use_vector_instructions_on_this_processor_and_on_the_plainest(processor):
    output = subprocess.run(
        [sys.executable, "-c", ASSEMBLY], env=os.environ | processor, capture_output=True, text=True
    )
    assert output.returncode == 0, output.stderr
    packed = r"(fmadd\d+ps|mulps)\s" if platform.machine() == "x86_64" else r"fmla(\.4s|\s+v\d+\.4s)"
    for assembly in output.stdout.split("=====")[:2]:
        assert len(re.findall(packed, assembly)) >= 4


OTHER_WIDTH = """
import numpy as np
from doaflow.dsp.frontend import moments
from doaflow.dsp.kernels import simd
native = simd._lanes
simd._lanes = lambda context, scalar: 768 // scalar.bitwidth - native(context, scalar)
for dtype, tolerance in ((np.complex64, 1e-6), (np.complex128, 1e-14)):
    for channels in (2, 4, 5, 8, 9, 16, 21):
        x = np.exp(1j * np.arange(channels * 200).reshape(channels, 200) ** 2).astype(dtype)
        z = np.vstack([x.real, x.imag]).astype(float)
        assert abs(moments.second_moments(np.asfortranarray(x)) - z @ z.T / 200).max() < tolerance, channels
"""


def test_the_tiles_for_the_vector_width_that_this_processor_lacks(tmp_path):
    subprocess.run([sys.executable, "-c", OTHER_WIDTH], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)


def test_preprocessing_equals_the_papers_data_matrices():
    x = noise(np.random.default_rng(3), 12, 50).astype(complex)
    augmented = np.vstack([x, x[::-1].conj()])
    found = preprocess.covariance(dsp.second_moments(x), 2)
    assert found == pytest.approx(augmented @ augmented.conj().T / 50, abs=1e-12)

    selections = [
        np.kron(np.eye(2), np.kron(np.eye(3)[a : a + 2], np.eye(4)[b : b + 2])) for a in (0, 1) for b in (0, 1, 2)
    ]
    stacked = np.hstack([each @ augmented for each in selections])
    smoothed = preprocess.smooth(found, np.array([3, 4]), np.array([2, 3]), 2)
    assert smoothed == pytest.approx(stacked @ stacked.conj().T / 300, abs=1e-12)
    # Theorem 1: averaging backward changes nothing once the data are augmented.
    assert preprocess.forward_backward(smoothed) == pytest.approx(smoothed, abs=1e-12)


def test_the_real_transform_is_the_unitary_one():
    x = noise(np.random.default_rng(4), 5, 20).astype(complex)
    cov, eye, flip, column = x @ x.conj().T, np.eye(2), np.eye(2)[::-1], np.zeros((2, 1))
    q = np.block([[eye, column, 1j * eye], [column.T, np.sqrt(2), column.T], [flip, column, -1j * flip]]) / np.sqrt(2)
    found = preprocess.real_transform(cov)
    assert found.dtype == float
    assert found == pytest.approx(q.conj().T @ (cov + cov[::-1, ::-1].conj()) @ q / 2, abs=1e-12)

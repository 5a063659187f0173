"""How an estimate answers a change in the moments: the real symmetric H with Δμ ≈ tr(H ΔS).

Every error formula follows from H. For noise that is independent in time,

    MSE = (4/N) tr(H S0 H Sn) + (2/N) tr(H Sn H Sn),

where the first term is the paper's and the second is noise times noise.
"""

from typing import NamedTuple

import numpy as np

from ..estimation.invariance import shifted
from ..estimation.likelihood import Fit
from ..estimation.preprocessing import forward_backward, smooth
from ..geometry.grid import shift_rows, subarray_indices
from ..kernels.jit import kernel, loop, plainly
from ..kernels.linalg import inner, inverse, product, row_products, transposed


class Sensitivity(NamedTuple):
    """The paper's first-order expansion of ESPRIT, Δμ = Im(αᵀ ΔT β), with T the smoothed matrix."""

    alpha: np.ndarray  # d x R x n
    beta: np.ndarray  # d x n
    strength: np.ndarray  # The power in T that is each source's alone; zero if T lacks the rank
    rows: np.ndarray
    offsets: np.ndarray


@kernel
def esprit_sensitivity(
    fronts: np.ndarray,
    symbols: np.ndarray,
    theta: np.ndarray,
    shape: np.ndarray,
    subarrays: np.ndarray,
    unitary: bool,
    noise: np.ndarray,
) -> Sensitivity:
    """From the wavefronts (not whitened) and their symbols' moments; `noise` is as ESPRIT was given it.

    With A for the paper's subspace, αᵀ is a row of (J1 A)⁺ (J2/λ - J1), and β a column of T0⁺ A.
    """
    count, size = len(theta), fronts.shape[1] // 2
    width = len(fronts) // count
    copies = 3 - width
    rows, offsets = subarray_indices(shape, subarrays, copies)
    steering = np.empty((count, len(rows)), np.complex128)
    for i in range(count):
        centre = 0.0
        for r in range(len(shape)):
            centre += theta[i, r] * (subarrays[r] - 1) / 2
        turn = complex(np.cos(centre), np.sin(centre))
        for j in range(len(rows)):
            m, sign = (rows[j], 1) if rows[j] < size else (2 * size - 1 - rows[j], -1)
            steering[i, j] = turn * complex(fronts[i * width, m], sign * fronts[i * width, size + m])

    weighted = steering
    if len(noise):
        colour = smooth(noise, shape, subarrays, copies)
        weighted = product(steering, transposed(inverse(forward_backward(colour) if unitary else colour)[0]))
    separation = inverse(row_products(weighted, steering))[0]
    decorrelation, full_rank = inverse(_smoothed_symbols(symbols, theta, subarrays, width, unitary))
    beta = product(product(transposed(decorrelation), separation), weighted)
    strength = np.zeros(count)
    for i in range(count if full_rank else 0):
        strength[i] = 1 / (decorrelation[i, i].real * separation[i, i].real)

    alpha = np.zeros((count, len(shape), len(rows)), np.complex128)
    for r in range(len(shape)):
        first = shifted(steering, shape, subarrays, copies, r)[0]
        dual = product(inverse(row_products(first, first))[0], first)
        selected, step = shift_rows(shape, subarrays, copies, r)
        for i in range(count):
            back = complex(np.cos(theta[i, r]), -np.sin(theta[i, r]))
            for j in range(len(selected)):
                alpha[i, r, selected[j] + step] += dual[i, j].conjugate() * back
                alpha[i, r, selected[j]] -= dual[i, j].conjugate()
    return Sensitivity(alpha, beta, strength, rows, offsets)


@kernel
def _smoothed_symbols(
    symbols: np.ndarray, theta: np.ndarray, subarrays: np.ndarray, width: int, unitary: bool
) -> np.ndarray:
    """The sources' covariance once smoothed. With a centred reference, averaging backward keeps its real part."""
    out = np.empty((len(theta), len(theta)), np.complex128)
    for i in range(len(theta)):
        for j in range(len(theta)):
            a, b = i * width, j * width
            out[i, j] = symbols[a, b]
            if width == 2:
                imag = 0.0 if unitary else symbols[a + 1, b] - symbols[a, b + 1]
                out[i, j] += complex(symbols[a + 1, b + 1], imag)
            for r in range(len(subarrays) if i != j else 0):
                mean = 0.0
                for k in range(subarrays[r]):
                    mean += np.cos((theta[i, r] - theta[j, r]) * (k - (subarrays[r] - 1) / 2)) / subarrays[r]
                out[i, j] *= mean
    return out


@kernel
def esprit_forms(sensitivity: Sensitivity, source: int, size: int) -> np.ndarray:
    """One source's H for each mode, R x 2M x 2M."""
    alpha, beta, _, rows, offsets = sensitivity
    out = np.zeros((alpha.shape[1], 2 * size, 2 * size))
    left, right = np.empty((2, 2 * size)), np.empty((2, 2 * size))
    for r in range(len(out)):
        for k in range(len(offsets)):
            left.fill(0.0)
            right.fill(0.0)
            for j in range(len(rows)):
                # A row of the subarray is z[m] + j z[M + m], or its conjugate in the augmented half.
                row = rows[j] + offsets[k]
                m, unit = (row, 1j) if row < size else (2 * size - 1 - row, -1j)
                a, b = alpha[source, r, j] * (0.5 / len(offsets)), beta[source, j]
                for at, u, v in ((m, a, b), (size + m, a * unit, -b * unit)):
                    left[0, at], left[1, at] = left[0, at] + u.real, left[1, at] + u.imag
                    right[0, at], right[1, at] = right[0, at] + v.imag, right[1, at] + v.real
            for i in range(2 * size):
                a0, a1 = left[0, i], left[1, i]
                for j in range(2 * size):
                    out[r, i, j] += a0 * right[0, j] + a1 * right[1, j]
        _add_transpose(out[r])
    return out


@kernel
def likelihood_forms(fit: Fit, inverted: np.ndarray, source: int, modes: int, width: int) -> np.ndarray:
    """One source's H for each mode after refinement, from the inverse information. It acts on whitened S."""
    per_source, size = modes + 2 - width, fit.basis.shape[1]
    demodulate = product(fit.unmix, fit.basis)
    out = np.zeros((modes, size, size))
    for r in range(modes):
        for row in range(len(fit.slopes)):
            parameter = row // width
            weight = inverted[source * per_source + r, parameter] / 2
            symbol = parameter // per_source * width + row % width
            for i in range(size):
                factor = weight * fit.slopes[row, i]
                for j in range(size):
                    out[r, i, j] += factor * demodulate[symbol, j]
        _add_transpose(out[r])
    return out


@loop
@plainly(lambda form: np.add(form, form.T.copy(), out=form))
def _add_transpose(form: np.ndarray) -> None:
    for i in range(len(form)):
        for j in range(i + 1):
            form[i, j] = form[j, i] = form[i, j] + form[j, i]


@kernel
def error_terms(forms: np.ndarray, fronts: np.ndarray, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """4 tr(H S0 H') and 2 tr(H H') between the modes: the two terms, for one snapshot in unit white noise."""
    linear, quadratic = np.empty((len(forms), len(forms))), np.empty((len(forms), len(forms)))
    for r in range(len(forms)):
        response = product(fronts, forms[r])
        weighted = product(symbols, response)
        for s in range(r + 1):
            linear[r, s] = linear[s, r] = 4 * inner(weighted, response if r == s else product(fronts, forms[s]))
            quadratic[r, s] = quadratic[s, r] = 2 * inner(forms[r], forms[s])
    return linear, quadratic


@kernel
def phase_terms(forms: np.ndarray, fronts: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The error between the modes for independent phase errors of one radian rms. Nothing here is whitened."""
    size, weighted = fronts.shape[1] // 2, product(symbols, fronts)
    slopes = np.zeros((len(forms), size))
    for r in range(len(forms)):
        response = product(weighted, forms[r])
        for c in range(len(fronts)):
            for m in range(size):
                slopes[r, m] += 2 * (response[c, size + m] * fronts[c, m] - response[c, m] * fronts[c, size + m])
    return row_products(slopes, slopes)

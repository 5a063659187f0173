"""What a window holds beyond its estimated sources, and how far that can move them.

Regress the snapshots' part outside the wavefronts on the part inside. What the regression explains
moves with the sources, so it is an error in their steering vectors. What it leaves is noise, and
any structure in that is something that the model lacks. On a perfect array both are χ² variables.
"""

from typing import NamedTuple

import numpy as np

from ..estimation.likelihood import Fit, Model, gradient, information, symbol_moments, wavefronts
from ..kernels.jit import kernel, loop
from ..kernels.linalg import add_scaled, adjoint, inner, inverse, product, row_products, trace, whitener_of


class Misfit(NamedTuple):
    """Powers are shares of the whitened window's; each is zero where noise explains it."""

    noise: float  # Variance of each real part
    steering: float  # Power of the steering error over that of the signal
    structure: float  # Squared norm of what is not white in the leftover
    deviation: np.ndarray  # k x 2M, whose squares sum to the steering error
    leftover: np.ndarray  # 2M x 2M; empty if the window is too short for the regression
    step: np.ndarray  # One Gauss-Newton step from the estimate


@kernel
def measure_misfit(fit: Fit, moments: np.ndarray, snapshots: float, width: int, per_source: int) -> Misfit:
    """Split whitened moments of unit trace."""
    rank, spare = len(fit.inside), len(moments) - len(fit.inside)
    pull = gradient(fit, width, per_source)
    step = product(inverse(information(fit, symbol_moments(fit, 0.0), width, per_source))[0], pull)
    absorbed = inner(step, pull)  # The estimator's own inefficiency, which is no fault of the array.
    residual = trace(moments) - trace(fit.inside)
    if snapshots < 2 * rank + 8:
        terms = max(spare * snapshots - len(pull), 1.0)
        noise = max(residual - absorbed, 0.1 * residual) * snapshots / terms * _student(terms)
        return Misfit(max(noise, 1e-16), 0.0, 0.0, fit.across, np.empty((0, 0)), step)

    inside = fit.inside.copy()
    for c in range(rank):
        inside[c, c] += 1e-7  # Echoes without noise leave it singular.
    whitener = whitener_of(inside)[0]
    deviation = product(whitener, fit.across)
    leftover = moments.copy()
    inward = product(fit.inside, fit.basis)
    add_scaled(inward, 1.0, fit.across)
    for c in range(rank):
        for i in range(len(moments)):
            q, x, e = fit.basis[c, i], fit.across[c, i], deviation[c, i]
            for j in range(len(moments)):
                leftover[i, j] -= q * inward[c, j] + x * fit.basis[c, j] + e * deviation[c, j]

    free = snapshots - rank
    # Some 70 dB under the signal the leftover is rounding, whose trace can have either sign.
    noise = max(max(trace(leftover), np.sqrt(inner(leftover, leftover))) * snapshots / (spare * free), 1e-16)
    error = _beyond_noise(
        inner(deviation, deviation) - absorbed, noise / snapshots, spare * rank - len(pull), spare * free
    )
    # At low SNR the regressors are noisy themselves, and show only part of the error.
    signal = trace(inside) - 2 * rank * noise + noise**2 * inner(whitener, whitener)
    uneven = inner(leftover, leftover) - trace(leftover) ** 2 / spare
    structure = _beyond_noise(uneven, 2 * noise**2 * free / snapshots**2, spare * (spare + 1) // 2 - 1, spare * free)
    return Misfit(noise, error / max(signal, 1e-16), structure, deviation, leftover, step)


@loop
def _student(terms: float) -> float:
    """A variance from few terms is itself uncertain, which widens the error by this factor."""
    return terms / (terms - 2) if terms > 3 else 3.0


@loop
def _beyond_noise(energy: float, unit: float, terms: int, noise_terms: float) -> float:
    """The excess of unit · χ² over its mean, faded in from 2.5 to 5 standard deviations."""
    if terms < 1:
        return 0.0
    excess = energy - terms * unit
    deviations = excess / (unit * np.sqrt(2 * terms * (1 + terms / noise_terms)))
    return max(excess, 0.0) * min(max(deviations / 2.5 - 1, 0.0), 1.0)


@kernel
def channel_terms(
    forms: np.ndarray, weighted: np.ndarray, fronts: np.ndarray, width: int, diffuse: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A source's R x R error for unit channel phase errors, and for unit diffuse echoes of every source.

    `forms` and `fronts` are not whitened, and `weighted` is the symbols' moments times the fronts.
    """
    size, count = len(diffuse), len(fronts) // width
    by_phase, by_echo = np.zeros((len(forms), size)), np.empty((len(forms), 2 * count, size))
    for r in range(len(forms)):
        response = product(weighted, forms[r])
        for i in range(count):
            c = i * width
            for m in range(size):
                real, imag = 2 * response[c, m], 2 * response[c, size + m]
                if width == 2:
                    real, imag = real + 2 * response[c + 1, size + m], imag - 2 * response[c + 1, m]
                by_echo[r, 2 * i, m], by_echo[r, 2 * i + 1, m] = real, imag
                by_phase[r, m] += imag * fronts[c, m] - real * fronts[c, size + m]
    echo = np.empty((len(forms), len(forms)))
    for r in range(len(forms)):
        spread = product(by_echo[r], diffuse)
        for s in range(len(forms)):
            echo[r, s] = inner(spread, by_echo[s]) / 2
    return row_products(by_phase, by_phase), echo


@kernel
def error_powers(fit: Fit, steering: float, width: int, diffuse: np.ndarray) -> tuple[float, float]:
    """The phase variance, or else the echo power, that would leave this much steering error in sight.

    The fit absorbs part of either, and that unseen part is what moves the bearing. Echoes are smooth
    across a compact array, so more of them is absorbed.
    """
    size, count = len(diffuse), len(fit.basis) // width
    seen = max(size - count - len(fit.slopes) / len(fit.basis), 1.0)
    echo_seen = float(size)
    for c in range(len(fit.basis)):
        echo_seen -= _diffuse_power(fit.basis[c], diffuse)
    for row in range(len(fit.slopes)):
        echo_seen -= _diffuse_power(fit.slopes[row], diffuse) / len(fit.basis)
    steering = min(steering, 1.0) * size * _student(seen)
    return steering / seen, steering / max(echo_seen, 0.05 * seen)


@loop
def _diffuse_power(direction: np.ndarray, diffuse: np.ndarray) -> float:
    size, power, norm = len(diffuse), 0.0, 1e-300
    for i in range(size):
        norm += direction[i] ** 2 + direction[size + i] ** 2
        for j in range(size):
            power += diffuse[i, j] * (direction[i] * direction[j] + direction[size + i] * direction[size + j])
    return power / (2 * norm)


@kernel
def taper_gradient(model: Model, theta: np.ndarray, fit: Fit) -> np.ndarray:
    """`gradient` for the imaginary parts of the parameters, which tilt the amplitude across the array.

    An echo inside the beam shifts a source by a complex amount (radar's glint). The real part passes
    for a bearing; the imaginary part, as large on average, is all that shows.
    """
    slopes = wavefronts(model, theta)[1]
    size = slopes.shape[1] // 2
    for row in range(len(slopes)):
        for m in range(size):
            slopes[row, m], slopes[row, size + m] = slopes[row, size + m], -slopes[row, m]
    if len(model.whitener):
        slopes = row_products(slopes, model.whitener)
    tilted = Fit(fit.fronts, slopes, fit.basis, fit.unmix, fit.inside, fit.across, fit.distinct)
    return gradient(tilted, model.width, len(slopes) // len(fit.fronts))


@kernel
def quadrature_excess(fit: Fit, misfit: Misfit, row: int, snapshots: float) -> float:
    """The power at right angles to a non-circular source's line, if noise cannot explain it."""
    direction = fit.slopes[row : row + 1]
    spare = len(misfit.leftover) - len(fit.basis)
    if spare < 2:
        return 0.0
    power = inner(product(direction, misfit.leftover), direction) / (inner(direction, direction) + 1e-300)
    rest = (trace(misfit.leftover) - power) / (spare - 1)
    margin = np.sqrt(2 * spare / ((spare - 1) * (snapshots - len(fit.basis))))
    return power - rest if power > rest * (1 + 4.5 * margin + 8 * margin**2) else 0.0


@kernel
def suspect_channels(deviation: np.ndarray) -> tuple[int, int]:
    """The one or two elements that hold most of the steering error; -1 where there is none."""
    size = deviation.shape[1] // 2
    energy = product(adjoint(deviation), deviation)
    shares = np.empty(size)
    for m in range(size):
        shares[m] = (energy[m, m] + energy[size + m, size + m]) / trace(energy)
    first = second = -1
    for m in range(size):
        if first < 0 or shares[m] > shares[first]:
            first, second = m, first
        elif second < 0 or shares[m] > shares[second]:
            second = m
    if shares[first] > 0.6:
        return first, -1
    return (min(first, second), max(first, second)) if shares[first] + shares[second] > 0.6 else (-1, -1)

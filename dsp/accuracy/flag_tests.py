"""The monitor's tests of whether a source, or the error worked out for it, can be believed."""

import numpy as np

from ..detection.counting import CLEAR_ECHO, FAINTEST_ECHO
from ..estimation.likelihood import Fit
from ..estimation.preprocessing import covariance
from ..flags import LOW_SNR, UNRESOLVED
from ..kernels.jit import ONE, kernel, loop
from ..kernels.linalg import inner, trace
from .misfit import Misfit, quadrature_excess

RESOLVED = 4.0  # Standard deviations between two sources.
_GROSS_QUADRATURE = 0.003  # Of a source's power: 0.03 cycles of drift per window.
_ANYWHERE = np.pi**2 / 3  # The variance of an angle about which nothing is known.
_COHERENT = 0.8  # The share of an echo's power that follows stronger sources


@loop
def flag_weak(
    fit: Fit, symbols: np.ndarray, noise: float, level: float, width: int, flags: np.ndarray, snr: np.ndarray
) -> float:
    """Flag what noise alone could have put in a source's beam. Returns the weakest power that is left."""
    weakest = trace(fit.inside) / len(fit.inside)
    for i in range(len(symbols) // width):
        rows = slice(i * width, (i + 1) * width)
        power = 0.0
        for c in range(rows.start, rows.stop):
            power += symbols[c, c]
        snr[i] = power / (2 * noise)
        received = power * inner(fit.fronts[rows], fit.fronts[rows]) / width**2
        if not received > level * noise:
            flags[i] = LOW_SNR
        elif not power > level * noise * inner(fit.unmix[rows], fit.unmix[rows]):
            flags[i] = UNRESOLVED
        else:
            weakest = min(weakest, received)
    return weakest


@loop
def flag_false_echoes(symbols: np.ndarray, width: int, steering: float, spare: int, flags: np.ndarray) -> None:
    """Given a source too many, a fit explains the array's own errors as a faint echo.

    A real one stands clear of the steering error that remains, if `spare` dimensions remain to show any.
    """
    for i in range(len(flags)):
        own, followed = np.sqrt(_block_energy(symbols, width, i, i)), 0.0
        for j in range(len(flags)):
            other = np.sqrt(_block_energy(symbols, width, j, j))
            if own < FAINTEST_ECHO * other and (spare < 2 or own < CLEAR_ECHO * steering * other):
                followed += _block_energy(symbols, width, i, j) / (own * other)
        if followed > _COHERENT:
            flags[i] = LOW_SNR


@loop
def _block_energy(symbols: np.ndarray, width: int, i: int, j: int) -> float:
    energy = 0.0
    for u in range(i * width, (i + 1) * width):
        for v in range(j * width, (j + 1) * width):
            energy += symbols[u, v] ** 2
    return energy


@loop
def flag_imprecise(theta: np.ndarray, error: np.ndarray, beam: np.ndarray, flags: np.ndarray) -> None:
    """The expansion is linear: it fails once an error nears the beamwidth, or the next source."""
    for i in range(len(theta)):
        for j in range(i):
            distance = 0.0
            for r in range(error.shape[1]):
                distance += (2 * np.sin((theta[i, r] - theta[j, r]) / 2)) ** 2 / (error[i, r, r] + error[j, r, r])
            if not distance > RESOLVED**2 and not (flags[i] | flags[j]) & LOW_SNR:
                flags[i] = flags[j] = UNRESOLVED
    for i in range(len(theta)):
        for r in range(error.shape[1]):
            if not flags[i] and not 0 <= error[i, r, r] < (beam[r] / 2) ** 2:
                flags[i] = LOW_SNR


@loop
def widen_flagged(flags: np.ndarray, beam: np.ndarray, error: np.ndarray) -> None:
    """Where the theory fails its number means nothing, and a small one would mislead."""
    for i in range(len(error)):
        for r in range(error.shape[1]):
            if flags[i] or not error[i, r, r] < _ANYWHERE:
                for s in range(error.shape[1]):
                    if s != r:
                        error[i, r, s] = error[i, s, r] = 0.0
                bounded = flags[i] == UNRESOLVED and error[i, r, r] < _ANYWHERE
                error[i, r, r] = max(error[i, r, r], beam[r] ** 2) if bounded else _ANYWHERE


@kernel
def is_circular(fit: Fit, misfit: Misfit, symbols: np.ndarray, moments: np.ndarray, snapshots: float) -> bool:
    """Whether some source has power off its line, or the window as a whole is circular and fits badly."""
    per_source, count = len(fit.slopes) // len(symbols), len(symbols)
    for i in range(count):
        row = (i + 1) * per_source - 1  # The slope of the rotation phase is the quadrature direction.
        norm = inner(fit.fronts[i : i + 1], fit.fronts[i : i + 1])
        if quadrature_excess(fit, misfit, row, snapshots) > _GROSS_QUADRATURE * max(symbols[i, i], 0.0) * norm:
            return True
        if inner(fit.slopes[row : row + 1], fit.slopes[row : row + 1]) < 1e-3 * norm:
            return True  # One circular source, fitted as two at right angles.
    if misfit.structure < (0.1 * trace(fit.inside) / count) ** 2:
        return False
    cov = covariance(moments, ONE)
    pseudo = 2 * inner(moments, moments) - inner(cov, cov)  # ‖C‖², as ‖S‖² is the mean of ‖R‖² and ‖C‖².
    return pseudo < 0.25 * (inner(cov, cov) - trace(cov) ** 2 / len(cov))

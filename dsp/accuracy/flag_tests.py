"""The monitor's tests of whether a source, or the error worked out for it, can be believed."""

import numpy as np

from ..estimation.likelihood import Fit
from ..flags import LOW_SNR, UNRESOLVED
from ..kernels.jit import loop
from ..kernels.linalg import inner

RESOLVED = 4.0  # Bars between two sources, at which their 95% ranges no longer overlap
_ANYWHERE = np.pi**2 / 3  # The variance of an angle about which nothing is known.


@loop
def flag_weak(
    fit: Fit, symbols: np.ndarray, noise: float, level: float, width: int, flags: np.ndarray, snr: np.ndarray
) -> None:
    """Flag what noise alone could have put in a source's beam."""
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


@loop
def flag_nonlinear(theta: np.ndarray, error: np.ndarray, beam: np.ndarray, flags: np.ndarray) -> None:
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
            if flags[i] & (LOW_SNR | UNRESOLVED) or not error[i, r, r] < _ANYWHERE:
                for s in range(error.shape[1]):
                    if s != r:
                        error[i, r, s] = error[i, s, r] = 0.0
                bounded = flags[i] == UNRESOLVED and error[i, r, r] < _ANYWHERE
                error[i, r, r] = max(error[i, r, r], beam[r] ** 2) if bounded else _ANYWHERE

"""Patches that stronger signals cause: the splatter of a burst, the place where skirts meet, and mirror images."""

import numpy as np

from .extent import Patch
from .skirts import skirt_level
from .wavefronts import Wavefronts, least_likeness

_FAR_BELOW = 0.01  # Of a signal's density. Unequal I and Q paths mirror this much at 1.7 dB or 11 degrees.
_TOGETHER = 2  # Slices. The filter bank and the detector's shortest tile blur an edge so far.
_TOUCHING = 2  # Bins


def artefacts(patches: list[Patch], waves: Wavefronts, slices: int, bins: int) -> np.ndarray:
    """Which patches are no signals of their own. In each matrix here, rows are suspects and columns are causes."""
    figures = [(p.first, p.end, p.centre, p.high + 1 - p.low, p.group.low, p.group.high) for p in patches]
    firsts, ends, centres, widths, lows, highs = np.transpose(figures)
    fronts, scatters, surely = waves.fronts, waves.scatters, (waves.powers - waves.doubts)[:, None]
    weaker = (firsts[:, None] <= ends) & (firsts <= ends[:, None]) & (surely < _FAR_BELOW * waves.powers)
    weaker &= waves.powers[:, None] < waves.powers
    spill = waves.powers * skirt_level(widths, abs(centres[:, None] - centres))
    edges = np.array([np.where(firsts > 0, firsts, np.nan), np.where(ends < slices, ends, np.nan)])
    together = (abs(edges[:, None, :, None] - edges[:, None]) <= _TOGETHER).any(axis=(0, 1))
    touching = (lows[:, None] <= highs + _TOUCHING) & (highs[:, None] >= lows - _TOUCHING)
    steady = (firsts == 0) & (ends == slices)
    causes = weaker & (surely < spill) & (together | (touching & (steady | ~steady[:, None])))
    mirrored = weaker & (abs(bins - centres[:, None] - centres) <= widths / 2 + 1)
    found = (mirrored & (abs(fronts @ fronts.T) ** 2 > least_likeness(scatters[:, None] + scatters))).any(axis=1)
    for n in np.flatnonzero(causes.any(axis=1)).tolist():
        likeliest = np.argsort(-spill[n] * causes[n])[: min(causes[n].sum(), 2)]
        basis = np.linalg.qr(fronts[likeliest].T)[0]
        found[n] |= (abs(basis.conj().T @ fronts[n]) ** 2).sum() > least_likeness(scatters[n])
    return np.asarray(found)

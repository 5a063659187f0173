"""The bins and the slices over which a signal is best summed, as its own beam shows them."""

from dataclasses import dataclass

import numpy as np

from ..kernels.jit import loop, plainly
from .filter_bank import packed_form
from .grouping import Group

_SWITCH = 7.0  # Log odds against a signal's starting or stopping at a given slice: about one in 1,000
_SURELY_OFF = 4.0  # The most that one slice says against a signal, so that a pause must last four slices, 27 ms
_SURELY_ON = 6.0  # Standard deviations. A slice with this much signal is worth adding, however strong the others are.
_UNLIKE_WIDTHS = 8  # A signal within a band so many times as wide is a signal of its own.
_LEAST_SHARE = 0.01  # Of a signal's density. Bins under it are skirts.


@dataclass
class Patch:
    """A signal's rectangle of cells."""

    first: int
    end: int
    low: int
    high: int  # Inclusive
    group: Group
    centre: float  # In bins
    concentration: float  # Σ p² of the shares p of its power in the bins
    power: float  # Per frame, in its own beam
    free: np.ndarray  # Whether each cell may be added, S x bins. Those of other signals may not.
    artefact: bool = False  # Whether a stronger signal caused it

    def summed(self, cells: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """The sum of its cells, and their snapshots."""
        sums = np.zeros(cells.shape[1] + 1)
        _sum_free(cells, weights, self.free, self.first, min(self.end, len(cells)), self.low, self.high + 1, sums)
        return sums[:-1], float(sums[-1])


@loop
@plainly(None)
def _sum_free(
    cells: np.ndarray, weights: np.ndarray, free: np.ndarray, first: int, end: int, low: int, stop: int, out: np.ndarray
) -> None:
    for s in range(first, end):
        for k in range(low, stop):
            if free[s, k]:
                out[-1] += weights[s, k]
                for e in range(cells.shape[1]):
                    out[e] += cells[s, e, k]


def patches_of(
    group: Group, runs: np.ndarray, cells: np.ndarray, weights: np.ndarray, marked: np.ndarray, whitener: np.ndarray
) -> list[Patch]:
    """One patch for each time that a group's signal is on."""
    free, bins = ~marked, slice(group.low, group.high + 1)
    for k, first, end in runs[group.runs].tolist():
        free[first:end, k] = True
    own = free[:, bins] & marked[:, bins]
    size, beam = len(whitener), whitener.conj().T @ group.front
    along, whole = np.outer(beam, beam.conj()), whitener.conj().T @ whitener
    forms = packed_form(np.array([along, (whole - along) / (size - 1)])).astype(np.float32)
    inside, outside = (forms @ cells[:, :, bins]).swapaxes(0, 1).astype(float)
    usable = (weights[:, bins] > 0) & free[:, bins]
    counts, excess = weights[:, bins] * usable, (inside - outside) * usable
    floor = max((outside * usable).sum() / counts.sum(), 1e-7 * inside.max() / counts.max())
    error = floor * np.sqrt(size / (size - 1))  # Of the excess of one snapshot

    def best_bins(slices: slice | np.ndarray) -> tuple[int, int, np.ndarray]:
        return _best_bins(excess[slices].sum(axis=0), counts[slices].sum(axis=0), error)

    heard = own.any(axis=1)
    low, high, powers = best_bins(heard)
    core = slice(low, high + 1)
    spans = [(0, len(cells))]
    if not own[:, core].any(axis=1).all():
        spans = _spans(excess[:, core].sum(axis=1), counts[:, core].sum(axis=1), own[:, core].any(axis=1), error)
    patches = []
    for first, end in spans:
        if (first, end) != (0, len(cells)):
            low, high, powers = best_bins(slice(first, end))
        shares = np.maximum(powers[low : high + 1], 1e-300)
        power, places = shares.sum(), group.low + np.arange(low, high + 1)
        shares /= power
        centre = shares @ places
        patches.append(
            Patch(first, end, group.low + low, group.low + high, group, centre, shares @ shares, power, free)
        )
    return patches


def _best_bins(excess: np.ndarray, counts: np.ndarray, error: float) -> tuple[int, int, np.ndarray]:
    """The run of bins that gives the best bearing, and each bin's power.

    A weak signal gains from a bin with over half of its density, and a strong one from nearly any.
    """
    powers = excess / np.maximum(counts, 1)
    squares = (powers**2 - error**2 / np.maximum(counts, 1) * (counts > 0)).sum()
    density = min(max(squares / max(powers.sum(), 1e-300), powers.max() / 4), powers.max())
    gains = (powers - density * max(_LEAST_SHARE, 0.5 / (1 + max(density, 0) / error))) * (counts > 0)
    totals = np.concatenate([[0], gains.cumsum()])
    end = int((totals[1:] - np.minimum.accumulate(totals[:-1])).argmax()) + 1
    return end - 1 - int(totals[end - 1 :: -1].argmin()), end - 1, powers


def _spans(excess: np.ndarray, counts: np.ndarray, heard: np.ndarray, error: float) -> list[tuple[int, int]]:
    """The likeliest times on and off, by Viterbi's method."""
    sigmas = excess / (error * np.sqrt(np.maximum(counts, 1)))
    expected = min(max(sigmas[heard].mean(), 0.0), _SURELY_ON) if heard.any() else _SURELY_ON
    odds = np.where(counts > 0, np.maximum(expected * (sigmas - expected / 2), -_SURELY_OFF), -_SURELY_OFF)
    on, off, came = 0.0, 0.0, []
    for each in odds.tolist():
        came.append((on - _SWITCH > off, on > off - _SWITCH))  # Whether each state's best past ends in `on`
        on, off = max(on, off - _SWITCH) + each, max(off, on - _SWITCH)
    states = [on > off]
    for choices in came[:0:-1]:
        states.append(choices[states[-1]])
    edges = np.flatnonzero(np.diff(states[::-1] if any(states) else heard, prepend=False, append=False))
    spans = []
    for first, end in edges.reshape(-1, 2).tolist():
        # A pause at either end costs no switch, so a short one is still there.
        sure = np.flatnonzero(odds[first:end] > -_SURELY_OFF)
        spans += [(first + int(sure[0]), first + int(sure[-1]) + 1)] if len(sure) else []
    return spans


def share_a_frequency(a: Patch, b: Patch, cells: np.ndarray, whitener: np.ndarray) -> bool:
    """Whether two signals of like width are on at once, with the centre of one within the other's rms width."""
    narrow, wide = sorted(each.high + 1 - each.low for each in (a, b))
    if wide > _UNLIKE_WIDTHS * max(narrow, 2):
        return False
    first, end, bins = max(a.first, b.first), min(a.end, b.end), slice(min(a.low, b.low), max(a.high, b.high) + 1)
    if 2 * (end - first) < min(a.end - a.first, b.end - b.first):
        return False
    fronts = np.array([a.group.front, b.group.front]).T
    beams = np.linalg.pinv(fronts, 1e-3) @ whitener  # Each nulls the other signal.
    forms = np.array([packed_form(np.outer(each.conj(), each)) for each in beams])
    powers = forms @ cells[first:end, :, bins].sum(axis=0, dtype=float)
    powers = np.maximum(powers - powers.min(axis=1, keepdims=True) * (powers.shape[1] > 2), 1e-300)
    shares, places = powers / powers.sum(axis=1, keepdims=True), np.arange(powers.shape[1])
    centres = shares @ places
    spreads = np.sqrt(np.maximum(shares @ places**2 - centres**2, 0))
    return bool(abs(centres[0] - centres[1]) < max(*spreads, 1.0))

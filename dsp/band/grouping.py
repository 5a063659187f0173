"""Joining marked cells into signals, by where they lie and where they come from.

A *run* is the marked cells of one bin that follow each other in time. Runs are taken from the strongest down. Each
joins a neighbour whose wavefront it shares, or starts a group of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..detection.priors import NEAREST_PAIR
from ..kernels.jit import loop
from .filter_bank import unpacked

_REACH = 2  # Bins. Joining over one empty bin bridges the DC spike, and the null between a keyed signal's lobes.
_ONE_CHANNEL = 4  # Bins. Peaks that are closer than this, about 9 kHz, lie in one radio channel.
_DEEP_VALLEY = 0.01  # Of the lower peak. A modulated signal has no wide gap of 20 dB within its own band.
_SKIRT = 0.4  # Abrupt keying leaves (width / (π · distance))² of the peak. This is 1/π² with 6 dB to spare.
_SCATTERS = 6.0  # Noise turns a wavefront by over six times its mean square once in 400 times, on two elements.
_SIGMAS = 3.0  # Of a run's power, that may be noise


@dataclass
class Group:
    """Runs of one wavefront. Its bins are `low` to `high`, skirts included."""

    front: np.ndarray  # Whitened, of unit length
    scatter: float  # What noise adds to 1 - |correlation|² with the true wavefront
    peak: float  # The power of its strongest run
    doubt: float  # The part of that power that may be noise
    centre: int
    low: int
    high: int
    runs: list[int]

    def matches(self, front: np.ndarray, scatter: float) -> bool:
        """Whether a wavefront is this one, as far as noise lets it be told."""
        return bool(1 - abs(np.vdot(self.front, front)) ** 2 < NEAREST_PAIR + _SCATTERS * (self.scatter + scatter))


def group_runs(
    cells: np.ndarray, weights: np.ndarray, marked: np.ndarray, whitener: np.ndarray
) -> tuple[np.ndarray, list[Group]]:
    """Each run's bin, first slice and end, and the groups, strongest first."""
    edges = np.diff(marked.T.astype(np.int8), prepend=0, append=0)
    runs = np.column_stack([*np.nonzero(edges > 0), np.nonzero(edges < 0)[1]])
    if not len(runs):
        return runs, []
    sums = np.zeros((len(runs), cells.shape[1] + 1))
    _sum_runs(cells, weights, runs, sums)
    size, snapshots = len(whitener), sums[:, -1]
    fronts, powers, floors = _strongest(whitener @ unpacked(sums[:, :-1] / snapshots[:, None]) @ whitener.conj().T)
    doubts = floors * (2 * np.sqrt(size) + _SIGMAS) / np.sqrt(snapshots)  # The largest eigenvalue of noise, and more
    snr = np.maximum(powers - doubts / 2, 1e-9 * floors) / floors
    scatters = (size - 1) * (1 + 1 / snr) / (snapshots * snr)
    groups, owners, level = list[Group](), dict[int, list[Group]](), np.zeros(marked.shape[1])
    np.maximum.at(level, runs[:, 0], powers)
    for n in np.argsort(doubts - powers).tolist():
        k, front, scatter = int(runs[n, 0]), fronts[n], float(scatters[n])
        near = (each for away in (0, -1, 1, -_REACH, _REACH) for each in owners.get(k + away, ()))
        group = next((each for each in near if each.matches(front, scatter)), None)
        if group is None:
            groups.append(group := Group(front, scatter, float(powers[n]), float(doubts[n]), k, k, k, []))
        group.runs.append(n)
        group.low, group.high = min(group.low, k), max(group.high, k)
        if not any(each is group for each in owners.setdefault(k, [])):
            owners[k].append(group)
    return runs, _merged(groups, level)


@loop
def _sum_runs(cells: np.ndarray, weights: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    for s in range(len(cells)):
        for n in range(len(runs)):
            if runs[n, 1] <= s < runs[n, 2]:
                out[n, -1] += weights[s, runs[n, 0]]
                for e in range(cells.shape[1]):
                    out[n, e] += cells[s, e, runs[n, 0]]


def _strongest(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each covariance's strongest wavefront, its power above the rest, and the mean power of the rest."""
    values, vectors = np.linalg.eigh(cov)
    floors = np.maximum(values[:, :-1].mean(axis=1), 1e-7 * values[:, -1] + 1e-300)
    return vectors[:, :, -1], values[:, -1] - floors, floors


def _merged(groups: list[Group], level: np.ndarray) -> list[Group]:
    """Give each group to a stronger one of the same wavefront, if it is part of that signal or of its skirts."""
    empty = np.concatenate([[0], np.cumsum(level == 0)])  # Bins of other signals do not count as a gap.
    changed = True
    while changed:  # A group that has grown may reach another.
        kept, changed = list[Group](), False
        lows, highs = np.empty((2, len(groups)), int)
        for group in groups:
            low, high = lows[: len(kept)], highs[: len(kept)]
            gaps = np.maximum(empty[group.low] - empty[high + 1], empty[low] - empty[group.high + 1])
            between, reach = np.maximum(group.low - high, low - group.high), np.maximum(high - low, _ONE_CHANNEL)
            for at in np.flatnonzero((2 * gaps <= reach) & (between <= 4 * reach)).tolist():
                if kept[at].matches(group.front, group.scatter) and _belongs(group, kept[at], level):
                    host, changed = kept[at], True
                    host.runs += group.runs
                    lows[at], highs[at] = host.low, host.high = min(host.low, group.low), max(host.high, group.high)
                    break
            else:
                lows[len(kept)], highs[len(kept)] = group.low, group.high
                kept.append(group)
        groups = kept
    return groups


def _belongs(group: Group, host: Group, level: np.ndarray) -> bool:
    distance = abs(group.centre - host.centre)
    if distance <= _ONE_CHANNEL:
        return True
    width = max(np.minimum(level[host.low : host.high + 1], host.peak).sum() / host.peak, 1.0)
    if group.peak - group.doubt < host.peak * _SKIRT * (width / distance) ** 2 * (distance > width / 2):
        return True
    first, last = sorted((group.centre, host.centre))
    path = level[first : last + 1]
    return bool(np.maximum(np.maximum(path[:-2], path[1:-1]), path[2:]).min() > _DEEP_VALLEY * group.peak)

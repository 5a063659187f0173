"""Comparing all channels with one that works."""

from typing import NamedTuple

import numpy as np

from .delay_line import DelayLine
from .delays import Link, Runs, centred_channels, delay_errors, link_between
from .drift import Drift, drift_between, free_running_offset

_CANDIDATES = 3  # References to try, so that two faulty channels cannot take the blame off themselves
_CLEARLY = 2.0  # A real-valued signal fits its conjugate equally well, and any other signal far worse.


class Pair(NamedTuple):
    """A channel against the reference."""

    link: Link = Link()
    drift: Drift = Drift(np.nan, False, False)
    mirrored: bool = False  # It shares the signal only once it is conjugated.
    real_valued: bool = False  # It shares it either way.

    @property
    def locked(self) -> bool:
        """Whether it shares a signal at a steady phase."""
        return self.link.strength > 0 and not self.drift.wanders


class Comparison(NamedTuple):
    """One value per channel. Swapped I and Q, and delays, are undone in `aligned` and `cov`."""

    reference: int
    pairs: list[Pair]
    mirrored: np.ndarray  # Against most channels
    delays: np.ndarray
    delay_errors: np.ndarray
    aligned: Runs  # N x M, each channel at unit power
    cov: np.ndarray


def compare_channels(runs: Runs, starts: list[int], alive: np.ndarray, ranking: np.ndarray) -> Comparison:
    """The reference is the first channel in `ranking` to which half of the others are locked."""
    channels, tried = centred_channels(runs), {}
    for reference in ranking[alive[ranking]][:_CANDIDATES].tolist() or [0]:
        pairs = [
            _pair(channels[reference], each, starts) if alive[m] and m != reference else Pair()
            for m, each in enumerate(channels)
        ]
        tried[reference] = pairs
        if 2 * sum(each.locked for each in pairs) >= alive.sum() - 1:
            break
    reference = max(
        tried, key=lambda m: (sum(each.locked for each in tried[m]), any(e.link.strength for e in tried[m]))
    )
    pairs = tried[reference]
    if any(each.link.strength or each.drift.wanders for each in pairs):
        wide = any(np.isfinite(each.link.delay) for each in pairs)
        pairs[reference] = Pair(Link(1.0, 0.0, 0.0) if wide else Link(1.0), Drift(0.0, False, False))
    shared = np.array([each.link.strength > 0 for each in pairs])
    mirrored = np.array([each.mirrored for each in pairs])
    mirrored = shared & ~mirrored if 2 * mirrored.sum() > shared.sum() else mirrored
    delays, errors = np.array([each.link.delay for each in pairs]), delay_errors([each.link for each in pairs])
    errors[reference] = pairs[reference].link.error
    aligned = [np.column_stack(each) for each in zip(*channels)]
    aligned = [np.where(mirrored, 1j * run.conj(), run) for run in aligned]
    line = DelayLine(np.where(abs(delays) > 3 * errors, delays, 0.0))
    if 4 * (line.before + line.after) < 3 * min(map(len, aligned)):
        aligned = list(map(line, aligned))
    cov = np.sum([run.T @ run.conj() for run in aligned], axis=0, dtype=complex) / sum(map(len, aligned))
    return Comparison(reference, pairs, mirrored, delays, errors, aligned, cov)


def _pair(reference: Runs, channel: Runs, starts: list[int]) -> Pair:
    conjugate = [run.conj() for run in channel]
    plain, other = link_between(reference, channel), link_between(reference, conjugate)
    mirrored = other.strength > _CLEARLY * plain.strength
    link, channel = (other, conjugate) if mirrored else (plain, channel)
    drift = drift_between(reference, channel, starts, round(link.delay) if abs(link.delay) > 3 * link.error else 0)
    if not (link.strength or drift.spins) and (offset := free_running_offset(reference, channel)):
        drift = Drift(offset, True, True)
    if drift.spins:  # Nothing else that was measured means anything.
        return Pair(Link(), drift)
    if not (link.strength or drift.wanders):
        return Pair()
    return Pair(
        link, drift, mirrored and not drift.wanders, not mirrored and _CLEARLY * other.strength > plain.strength
    )


def coherence_with_others(cov: np.ndarray) -> np.ndarray:
    """From 0 to 1: the root of the share of each channel's power that the other channels predict."""
    loaded = cov + 1e-6 * np.eye(len(cov))
    return np.sqrt(np.maximum(1 - 1 / (np.linalg.inv(loaded).diagonal() * loaded.diagonal()).real, 0))

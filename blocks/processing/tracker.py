"""The tracker."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from ...dsp.flags import Flag
from ...dsp.tracking.kalman import Kalman, wrapped
from ...runtime import BadInput, Block, Estimates, Stream
from ...runtime.frames.windows import TRACK

_UNUSED = (Flag.UNRESOLVED | Flag.LOW_SNR | Flag.NOT_VISIBLE).value
_DOWNWEIGHTED = (Flag.MODEL_MISMATCH | Flag.NOT_NONCIRCULAR | Flag.CLIPPED).value
_VARIANCE_FACTOR = 16.0  # For an estimate from a window with one of those flags
_GATE = 4.0  # Standard deviations
_ESTABLISHED = 3  # Estimates, after which a track may coast
_FASTEST = 0.05  # Radians of angle per window that a new source is expected to move at most
_LOST = 0.7  # Radians: a wider bar says nothing.
MAX_TRACKS = 128


class _Estimate(NamedTuple):
    slot: int
    values: list[float]
    variances: list[float]
    lasting: list[float]  # The part of the variance that averaging does not reduce
    reach: list[float]  # Sources closer than this merge into one estimate.


class _Track:
    def __init__(self, number: int, estimate: _Estimate, rate_std: float) -> None:
        self.number, self.hits, self.coasting, self.patience = number, 1, 0, 0.0
        self.axes = [Kalman(value, variance, rate_std) for value, variance in zip(estimate.values, estimate.variances)]
        self.lasting = estimate.lasting

    def compare(self, estimate: _Estimate) -> tuple[float, float, float]:
        """The squared distance in standard deviations, the same allowing for merging, and the cost."""
        tight = loose = spread = 0.0
        for axis, value, variance, reach in zip(self.axes, estimate.values, estimate.variances, estimate.reach):
            miss, total = wrapped(value - axis.value) ** 2, axis.variance + variance
            tight, loose = tight + miss / total, loose + miss / (total + (reach / _GATE) ** 2)
            spread += math.log(total)
        return tight, loose, spread + 6 * math.log1p(tight / 5)  # Student's t: sources do swerve.


class Tracker(Block[Estimates, Estimates]):
    """Follow each transmitter over time, and give it a track number that lasts.

    Each track is a Kalman filter, which gives more weight to estimates with small error bars.
    """

    coast: int = Field(
        30, ge=1, description="The number of windows for which a silent transmitter keeps its track number."
    )

    _tracks: list[_Track] = []
    _born: int = 0
    _middle: float | None = None  # Of the last window, in input samples
    _step: float = 0.0  # Input samples to the filters' unit of time
    _angular: bool = False

    def start(self, stream: Stream) -> Stream:
        if not stream.assessed:
            raise BadInput("the tracker weighs estimates by their error bars; wire it after ErrorMonitor")
        before, angular = self.stream, stream.wavelengths is not None
        moved = abs((stream.frequency or 0) - (before.frequency or 0)) > (stream.bandwidth or before.bandwidth or 0)
        if moved or (stream.array, stream.rate, angular) != (before.array, before.rate, self._angular):
            self._tracks, self._middle = [], None
        self._angular = angular
        return stream

    def work(self, batch: Estimates) -> Estimates:
        assert batch.sources is not None
        sources, stream = batch.sources.copy(), batch.stream
        columns = [each.tolist() for each in (*self._measurements(batch), sources["flags"])]
        rows: list[tuple[Any, ...]] = []
        for row, (start, snapshots, flags, count) in enumerate(
            batch.windows[["start", "snapshots", "flags", "count"]].tolist()
        ):
            self._advance(start + snapshots * stream.decimation / 2, snapshots * stream.decimation)
            factor = _VARIANCE_FACTOR if flags & _DOWNWEIGHTED else 1.0
            estimates = [
                _Estimate(slot, values, [each * factor for each in variances], lasting, reach)
                for slot, values, variances, lasting, reach, own in zip(range(count), *(each[row] for each in columns))
                if not own & _UNUSED and math.isfinite(sum(values) + sum(variances))
            ]
            for slot, number, shared in self._assign(estimates, may_begin=factor == 1):
                sources["track"][row, slot] = number
                if shared:  # One window cannot show that two sources have merged, but their tracks can.
                    sources["flags"][row, slot] |= Flag.UNRESOLVED.value
            per_unit = (stream.rate or snapshots * stream.decimation) / self._step
            rows += [_row(row, track, per_unit) for track in self._tracks]
        return replace(batch, sources=sources, tracks=np.array(rows, TRACK))

    def _measurements(self, batch: Estimates) -> tuple[np.ndarray, ...]:
        assert batch.sources is not None
        modes = batch.stream.aperture.modes
        whole, noise = (np.einsum("wirr->wir", batch.sources[name]) + 1e-24 for name in ("error", "noise_error"))
        values, variances = batch.theta[..., :modes], whole
        if self._angular:
            values = batch.sources["angles"][..., :modes]
            variances = np.einsum("wirr->wir", batch.sources["angle_error"])[..., :modes] + 1e-24
        # Two sources merge at about the geometric mean of the beamwidth and one source's error.
        reach = 6 * np.sqrt(np.sqrt(noise) * 4 / batch.stream.shape * variances / whole)
        return values, variances, variances * np.maximum(1 - noise / whole, 0), np.clip(reach, 0.03, 0.5)

    def _advance(self, middle: float, length: float) -> None:
        if self._middle is None or not self._tracks:
            self._step = length
        for track in self._tracks:
            for axis in track.axes:
                axis.predict(max(middle - (self._middle or 0), 0) / self._step)
        self._middle = middle

    def _assign(self, estimates: list[_Estimate], may_begin: bool) -> list[tuple[int, int, bool]]:
        tracks, labels = self._tracks, []
        fits = [[track.compare(each) for each in estimates] for track in tracks]
        near = [[loose < _GATE**2 for _, loose, _ in row] for row in fits]
        pairs: dict[int, int] = {}
        if tracks and estimates:
            from scipy.optimize import linear_sum_assignment  # Slow to import, and the first window needs none.

            costs = [
                [fit[2] + 10 * (track.hits < _ESTABLISHED) if close else 1e6 for fit, close in zip(*row)]
                for track, *row in zip(tracks, fits, near)
            ]
            pairs = {t: e for t, e in zip(*linear_sum_assignment(costs)) if near[t][e]}
        # An established track with no estimate of its own, but one nearby, has merged with another.
        merged = {t for t, track in enumerate(tracks) if t not in pairs and track.hits >= _ESTABLISHED and any(near[t])}
        for t, track in enumerate(tracks):
            track.coasting += 1
            e = pairs.get(t)
            shared = e is not None and fits[t][e][0] > 4 and any(near[other][e] for other in merged)
            if e is not None:
                labels.append((estimates[e].slot, track.number, shared))
            if e is None or shared:
                track.patience += 0.0 if e is not None else 0.25 if t in merged else 1.0
                continue
            for axis, value, variance in zip(track.axes, estimates[e].values, estimates[e].variances):
                axis.update(value, variance)
            track.hits, track.coasting, track.patience, track.lasting = (track.hits + 1, 0, 0.0, estimates[e].lasting)
        self._tracks = [track for track in tracks if self._alive(track)]
        for e, estimate in enumerate(estimates):
            if may_begin and e not in pairs.values() and len(self._tracks) < MAX_TRACKS:
                self._born += 1
                self._tracks.append(_Track(self._born, estimate, _FASTEST * (1 if self._angular else math.pi)))
                labels.append((estimate.slot, self._born, False))
        return labels

    def _alive(self, track: _Track) -> bool:
        patient = track.patience <= (self.coast if track.hits >= _ESTABLISHED else 1)
        return patient and (not track.coasting or all(axis.variance < _LOST**2 for axis in track.axes))


def _row(window: int, track: _Track, per_unit: float) -> tuple[Any, ...]:
    padding = [math.nan] * (TRACK["value"].shape[0] - len(track.axes))
    return (
        window,
        track.number,
        track.coasting,
        [axis.value for axis in track.axes] + padding,
        [math.sqrt(axis.variance + lasting) for axis, lasting in zip(track.axes, track.lasting)] + padding,
        [axis.rate * per_unit for axis in track.axes] + padding,
        [math.sqrt(max(axis.rate_variance, 0)) * per_unit for axis in track.axes] + padding,
    )

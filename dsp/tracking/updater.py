"""What an estimate teaches its track. Each axis is an interacting multiple model filter."""

import math

import numpy as np

from ..kernels.jit import loop
from .initiator import fill_ladder
from .predictor import advance
from .state import AGILITY, RUNGS, Row, Table, blend, fresh_share, wrapped

# The chances that a source moves one rung in one step. A manoeuvre begins about once in the time that the
# calmest filters remember. It ends sooner, or the ladder's mean agility would be that of its top.
_UP, _DOWN = 0.01, 0.04
_LEAST_WEIGHT = 1e-30  # Keeps every rung from underflow, and is far too small to move the mixture.


@loop
def mix(ladder: np.ndarray, steps: float, spare: np.ndarray) -> None:
    """Let each rung take in the chance that the source has come from the next. `spare` is room for a ladder."""
    for k in range(RUNGS):
        spare[k] = ladder[k]
    up, down = _UP * steps, _DOWN * steps
    for k in range(RUNGS):
        ladder[k]["weight"] *= 1 - up * (k < RUNGS - 1) - down * (k > 0)
        if k > 0:
            blend(ladder[k], spare[k - 1], up * spare[k - 1]["weight"])
        if k < RUNGS - 1:
            blend(ladder[k], spare[k + 1], down * spare[k + 1]["weight"])


@loop
def correct(state: Row, value: float, variance: float) -> float:
    """The Kalman filter's update. It returns the log-likelihood of the value, less a constant."""
    innovation, spread = value - state["value"], state["variance"] + variance
    state["value"] += state["variance"] / spread * innovation
    state["rate"] += state["cross"] / spread * innovation
    state["rate_variance"] = max(state["rate_variance"] - state["cross"] ** 2 / spread, 0.0)
    state["variance"] *= variance / spread
    state["cross"] *= variance / spread
    return -(innovation**2 / spread + math.log(spread)) / 2


@loop
def _weigh(ladder: np.ndarray, elapsed: float, scale: float, value: float, variance: float) -> None:
    """Run every rung, and weigh it by how well it foresaw the value."""
    best, total = -np.inf, 0.0
    for k in range(RUNGS):
        rung = ladder[k]
        rung["noise"] = AGILITY[k] * scale
        advance(rung, elapsed)
        rung["weight"] = math.log(rung["weight"]) + correct(rung, value, variance)
        best = max(best, rung["weight"])
    for k in range(RUNGS):
        ladder[k]["weight"] = math.exp(ladder[k]["weight"] - best) + _LEAST_WEIGHT
        total += ladder[k]["weight"]
    for k in range(RUNGS):
        ladder[k]["weight"] /= total


@loop
def _set_step(track: Row, length: float) -> None:
    """A pulsed source is followed from pulse to pulse, until it sends for longer than it paused."""
    if track["resting"]:
        track["step"] = max(track["silence"], length)
    track["run"] = 0.0 if 2 * track["silence"] > track["step"] else track["run"] + track["silence"]
    if track["run"] > track["step"]:
        track["step"] = length


@loop
def update(table: Table, t: int, estimate: np.ndarray, length: float, spare: np.ndarray) -> None:
    """Give track `t` an estimate, one MEASUREMENT per axis, from a window of this length."""
    track = table.tracks[t]
    _set_step(track, length)
    elapsed = track["silence"]
    fresh = fresh_share(elapsed, length)  # Windows that overlap share their noise, so only the new samples count.
    for a in range(len(estimate)):
        axis, ladder, belief, measured = table.axes[t, a], table.ladders[t, a], table.beliefs[t, a], estimate[a]
        expected = table.forecasts[t, a]["value"]
        if track["resting"]:
            fill_ladder(ladder, belief["value"], belief["variance"], table.forecasts[t, a]["rate_variance"])
        axis["finest"] = min(axis["finest"], measured["variance"])
        mix(ladder, min(elapsed / track["step"], 1.0), spare)
        value, variance = expected + wrapped(measured["value"] - expected), measured["variance"] / fresh
        _weigh(ladder, elapsed, axis["finest"] / track["step"] ** 3, value, variance)
        table.beliefs[t, a] = ladder[0]
        for k in range(1, RUNGS):
            blend(belief, ladder[k], ladder[k]["weight"])
        table.forecasts[t, a] = belief
        # The bias of a mean is the mean of the biases. The filter has averaged it down as if it were noise.
        axis["bias"] += min(belief["variance"] / variance, 1.0) * (math.sqrt(measured["lasting"]) - axis["bias"])
        axis["unseen"] = axis["bias"] ** 2 * max(1 - belief["variance"] / measured["variance"], 0.0)
    track["hits"] += fresh
    track["coasting"], track["silence"], track["missed"], track["resting"] = 0, 0.0, 0.0, False

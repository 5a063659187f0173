"""New tracks."""

import math

import numpy as np

from ..kernels.jit import loop
from .state import RUNG_RATIO, RUNGS, Rules, Table


@loop
def fill_ladder(ladder: np.ndarray, value: float, variance: float, rate_variance: float) -> None:
    """Start every rung from one belief. The weights let each add the same to the expected process noise."""
    weight = 1 - 1 / RUNG_RATIO
    for k in range(RUNGS):
        rung = ladder[k]
        rung["weight"], rung["value"], rung["variance"], rung["rate_variance"] = weight, value, variance, rate_variance
        rung["rate"] = rung["cross"] = rung["noise"] = 0.0
        weight /= RUNG_RATIO


@loop
def initiate(table: Table, estimate: np.ndarray, length: float, rules: Rules) -> int:
    """Start a track from an estimate, in a table that has room, and return its number."""
    t = table.counts[0]
    table.counts[0] += 1
    table.counts[1] += 1
    track = table.tracks[t]
    track["number"], track["hits"], track["coasting"], track["step"] = table.counts[1], 1, 0, length
    track["silence"] = track["missed"] = track["run"] = 0.0
    track["resting"] = track["merged"] = False
    rate_variance = max(rules.fastest / length, rules.drift) ** 2
    for a in range(len(estimate)):
        axis, measured = table.axes[t, a], estimate[a]
        axis["finest"], axis["bias"], axis["unseen"] = measured["variance"], math.sqrt(measured["lasting"]), 0.0
        fill_ladder(table.ladders[t, a], measured["value"], measured["variance"], rate_variance)
        table.beliefs[t, a] = table.ladders[t, a, 0]
        table.forecasts[t, a] = table.ladders[t, a, 0]
    return track["number"]

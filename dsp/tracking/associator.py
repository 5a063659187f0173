"""Which estimate belongs to which track."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import loop
from .deleter import is_recent
from .predictor import rest
from .state import GATE, Rules, Table, is_established, wrapped

_TAILS = 5.0  # Degrees of freedom of a miss's Student's t: the fewest with a finite kurtosis. Sources do swerve.
_NEWCOMER = GATE**2  # The cost that a track bears until it is established: that of a Gaussian miss at the gate.
_UNPAIRED = 1e6  # Above the cost of any pair within the gate, so that as many as possible are paired.
_PULLED = 2.0  # Standard deviations: the edge of a forecast's 95% range


class Workspace(NamedTuple):
    """Room to pair d estimates with T tracks. A column is a track, or one of d places for an estimate without one."""

    costs: np.ndarray  # d x (T + d)
    prices: np.ndarray  # 3 x (T + d + 1)
    links: np.ndarray  # 3 x (T + d + 1), whole numbers


def make_workspace(estimates: int, tracks: int) -> Workspace:
    """A workspace for windows of up to so many estimates and tracks."""
    columns = tracks + estimates
    return Workspace(np.empty((estimates, columns)), np.empty((3, columns + 1)), np.empty((3, columns + 1), np.int64))


@loop
def assign(space: Workspace, rows: int, columns: int) -> None:
    """The Hungarian method: give each row its own column, at the least sum of finite costs.

    Afterwards `space.links[0]` holds each column's row, or -1.
    """
    row_price, column_price, distance = space.prices[0], space.prices[1], space.prices[2]
    owner, previous, visited = space.links[0], space.links[1], space.links[2]
    for c in range(columns + 1):
        row_price[c], column_price[c], owner[c] = 0.0, 0.0, -1
    for row in range(rows):
        for c in range(columns + 1):
            distance[c], visited[c] = np.inf, 0
        at = columns  # A spare column, from which the shortest path to a free one starts
        owner[at] = row
        while owner[at] >= 0:
            visited[at], nearest, least = 1, at, np.inf
            for c in range(columns):
                if not visited[c]:
                    reduced = space.costs[owner[at], c] - row_price[owner[at]] - column_price[c]
                    if reduced < distance[c]:
                        distance[c], previous[c] = reduced, at
                    if distance[c] < least:
                        nearest, least = c, distance[c]
            for c in range(columns + 1):
                if visited[c]:
                    row_price[owner[c]] += least
                    column_price[c] -= least
                else:
                    distance[c] -= least
            at = nearest
        while at != columns:
            owner[at] = owner[previous[at]]
            at = previous[at]


@loop
def pair_cost(table: Table, t: int, estimate: np.ndarray, rules: Rules) -> float:
    """Twice the negative log-likelihood that an estimate is of track `t`, or infinity outside the gate."""
    misses = gated = spread = 0.0
    for a in range(len(estimate)):
        forecast, measured, known = table.forecasts[t, a], estimate[a], table.beliefs[t, a]["variance"]
        miss, variance = wrapped(measured["value"] - forecast["value"]) ** 2, measured["variance"]
        motion = GATE**2 * max(forecast["variance"] - known, 0.0) + max(measured["reach"], rules.jump) ** 2
        gated += miss / (GATE**2 * (known + variance) + min(motion, rules.widest**2))
        misses += miss / (forecast["variance"] + variance)
        spread += math.log(forecast["variance"] + variance)
    cost = spread + (_TAILS + len(estimate)) * math.log1p(misses / _TAILS)
    if not (gated < 1 and abs(cost) < _UNPAIRED):
        return np.inf
    return cost + (0.0 if is_established(table.tracks[t]) else _NEWCOMER)


@loop
def _is_paired(pairs: np.ndarray, t: int) -> bool:
    paired = False
    for e in range(len(pairs)):
        paired |= pairs[e] == t
    return paired


@loop
def associate(table: Table, estimates: np.ndarray, rules: Rules, space: Workspace, pairs: np.ndarray) -> None:
    """Fill `pairs` with each estimate's row in the table, or -1."""
    live, count = table.counts[0], len(estimates)
    for e in range(count):
        pairs[e] = -1
        for t in range(live):
            space.costs[e, t] = min(pair_cost(table, t, estimates[e], rules), 2 * _UNPAIRED)
        for c in range(live, live + count):
            space.costs[e, c] = _UNPAIRED
    if count:
        assign(space, count, live + count)
        for t in range(live):
            if space.links[0, t] >= 0:
                pairs[space.links[0, t]] = t


@loop
def recall(table: Table, estimates: np.ndarray, rules: Rules, pairs: np.ndarray, spare: np.ndarray) -> None:
    """Give an estimate that no forecast explains to a silent track that was last heard there: its source stopped."""
    for e in range(len(estimates)):
        if pairs[e] >= 0 or not rules.drift > 0:
            continue
        best, least = -1, np.inf
        for t in range(table.counts[0]):
            if table.tracks[t]["resting"] or _is_paired(pairs, t):
                continue
            for a in range(estimates.shape[1]):
                spare[a] = table.forecasts[t, a]
            rest(table, t, rules)
            cost = pair_cost(table, t, estimates[e], rules)
            if cost < least:
                best, least = t, cost
            table.tracks[t]["resting"] = False
            for a in range(estimates.shape[1]):
                table.forecasts[t, a] = spare[a]
        if best >= 0:
            rest(table, best, rules)
            pairs[e] = best


@loop
def find_merged(table: Table, estimates: np.ndarray, rules: Rules, pairs: np.ndarray, shared: np.ndarray) -> None:
    """Mark the tracks that have merged into another's estimate, and the estimates that this has pulled aside."""
    for e in range(len(estimates)):
        shared[e] = False
    for t in range(table.counts[0]):
        track = table.tracks[t]
        track["merged"] = False
        if not is_established(track) or not is_recent(track, rules) or _is_paired(pairs, t):
            continue
        for e in range(len(estimates)):
            if pairs[e] < 0:
                continue
            apart = pulled = towards = 0.0
            for a in range(estimates.shape[1]):
                measured, own, other = estimates[e, a], table.forecasts[pairs[e], a], table.forecasts[t, a]
                miss, between = wrapped(measured["value"] - own["value"]), wrapped(other["value"] - own["value"])
                apart += (between - miss) ** 2 / max(measured["reach"], rules.jump) ** 2
                pulled += miss**2 / (own["variance"] + measured["variance"])
                towards += miss * between / (own["variance"] + measured["variance"])
            if apart < 1:
                track["merged"] = True
                shared[e] |= pulled > _PULLED**2 and towards > 0

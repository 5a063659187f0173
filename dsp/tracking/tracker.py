"""The stages of the tracker, run over a batch of windows."""

import math

import numpy as np

from ..kernels.jit import dense, loop
from .associator import Workspace, associate, find_merged, make_workspace, recall
from .deleter import delete_expired, is_recent, make_room, miss
from .initiator import initiate
from .predictor import predict
from .state import (
    FILTER,
    MAX_TRACKS,
    MEASUREMENT,
    RUNGS,
    Rules,
    Table,
    enlarged,
    fresh_share,
    is_established,
    make_table,
    wrapped,
)
from .updater import update

# Two sources merge at a few times the geometric mean of half a beamwidth and one source's noise error.
# This factor takes in every merged estimate of `test_identities_survive_a_crossing`.
_REACH = 6.0
_TINY = 1e-24  # A variance that keeps a signal without noise from dividing by zero
_FIRST_ROOM = 8  # Tracks. It is enough for most streams, and the table doubles when it is not.


def measurements(
    values: np.ndarray, variances: np.ndarray, noise: np.ndarray, noise_in_beams: np.ndarray
) -> np.ndarray:
    """Describe n estimates of A axes to the tracker.

    Args:
        values: The angles or μ in radians, n x A.
        variances: Their whole variances in rad², n x A.
        noise: The part of those variances that noise causes, in rad², n x A.
        noise_in_beams: The noise's variance over the square of half a beamwidth, n x 1.

    Returns:
        n x A of MEASUREMENT.
    """
    out = np.empty(values.shape, MEASUREMENT)
    out["value"], out["variance"], out["lasting"] = values, variances + _TINY, np.fmax(variances - noise, 0)
    out["reach"] = _REACH * np.sqrt(np.fmax(noise, 0) / np.sqrt(np.fmax(noise_in_beams, _TINY)))
    return out


class Tracks:
    """The tracks of one stream.

    Args:
        axes: The number of angles, or of μ, that describe a direction.
    """

    def __init__(self, axes: int) -> None:
        self.table = make_table(axes, _FIRST_ROOM)
        self._middle = np.full(1, np.nan)
        self._spare = np.zeros(max(RUNGS, axes), FILTER)

    @property
    def born(self) -> int:
        """The number of the newest track."""
        return int(self.table.counts[1])

    @born.setter
    def born(self, number: int) -> None:
        self.table.counts[1] = number

    def follow(
        self, rules: Rules, middles: np.ndarray, lengths: np.ndarray, counts: np.ndarray, estimates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Take in W windows.

        Args:
            rules: From `make_rules`.
            middles: The time of each window's middle, in seconds, or in samples if the rules are not timed.
            lengths: The time that each window lasts, in the same unit.
            counts: The number of estimates in each window.
            estimates: The n estimates of all windows in turn, n x A of MEASUREMENT.

        Returns:
            Each estimate's track number, and whether two tracks share it. Then one row per track and window, in two
            arrays: the window, the track's number and its windows without an estimate; and 4 x A values, which are
            the position and its bar in radians, and the rate and its bar in radians per unit of time.
        """
        total, axes = estimates.shape
        numbers, shared = np.empty(total, np.int64), np.empty(total, bool)
        windows = dense(middles), dense(lengths), dense(counts, np.int64), estimates
        done, parts = 0, []
        while True:  # It runs once, unless the table must grow.
            room = len(self.table.tracks)
            labels, values = np.empty((len(counts) * room, 3), np.int64), np.empty((len(counts) * room, 4, axes))
            space, out = make_workspace(int(counts.max(initial=0)), room), (numbers, shared, labels, values)
            done, rows = _follow(self.table, rules, self._middle, done, *windows, space, self._spare, *out)
            parts.append((labels[:rows], values[:rows]))
            if done == len(counts):
                labels, values = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))
                return numbers, shared, labels, values
            self.table = enlarged(self.table, min(2 * room, MAX_TRACKS))


@loop
def _follow(
    table: Table,
    rules: Rules,
    last_middle: np.ndarray,
    done: int,
    middles: np.ndarray,
    lengths: np.ndarray,
    counts: np.ndarray,
    estimates: np.ndarray,
    space: Workspace,
    spare: np.ndarray,
    numbers: np.ndarray,
    shared: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
) -> tuple[int, int]:
    """Go on after `done` windows, while the table has room. Return the windows now done, and the rows written."""
    first = rows = np.int64(0)
    for w in range(done):
        first += counts[w]
    for w in range(done, len(counts)):
        if len(table.tracks) < min(table.counts[0] + counts[w], MAX_TRACKS):
            return w, int(rows)
        own, length = slice(first, first + counts[w]), lengths[w]
        found, pairs, pulled = estimates[own], numbers[own], shared[own]
        first += counts[w]
        elapsed, last_middle[0] = middles[w] - last_middle[0], middles[w]
        elapsed = elapsed if elapsed > 0 else length  # A clock may be set back.
        predict(table, elapsed, length, rules)
        delete_expired(table, rules)
        associate(table, found, rules, space, pairs)
        recall(table, found, rules, pairs, spare)
        find_merged(table, found, rules, pairs, pulled)
        _take_in(table, found, rules, elapsed, length, pairs, pulled, spare)
        rows += _report(table, rules, w, labels[rows:], values[rows:])
    return len(counts), int(rows)


@loop
def _take_in(
    table: Table,
    found: np.ndarray,
    rules: Rules,
    elapsed: float,
    length: float,
    pairs: np.ndarray,
    pulled: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Update, end and start tracks. `pairs` comes with rows of the table, and leaves with track numbers."""
    for t in range(table.counts[0]):
        miss(table.tracks[t], fresh_share(elapsed, length))
    for e in range(len(found)):
        row = pairs[e]
        if row >= 0:
            track = table.tracks[row]
            pairs[e] = track["number"]
            if pulled[e]:
                track["missed"] = 0.0  # It was heard, though not measured.
            else:
                update(table, row, found[e], length, spare)
    delete_expired(table, rules)
    for e in range(len(found)):
        if pairs[e] < 0:
            make_room(table)
            pairs[e] = initiate(table, found[e], length, rules)


@loop
def _report(table: Table, rules: Rules, window: int, labels: np.ndarray, values: np.ndarray) -> int:
    """Write the rows of one window. A track that may be a false alarm waits for its next pulse unlisted."""
    row = 0
    for t in range(table.counts[0]):
        track = table.tracks[t]
        if is_established(track) or is_recent(track, rules):
            labels[row, 0], labels[row, 1], labels[row, 2] = window, track["number"], track["coasting"]
            for a in range(table.axes.shape[1]):
                forecast = table.forecasts[t, a]
                values[row, 0, a] = wrapped(forecast["value"])
                values[row, 1, a] = math.sqrt(forecast["variance"] + table.axes[t, a]["unseen"])
                values[row, 2, a] = forecast["rate"]
                values[row, 3, a] = math.sqrt(forecast["rate_variance"])
            row += 1
    return row

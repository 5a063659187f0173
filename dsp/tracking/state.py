"""What the tracker's stages pass to each other.

Angles are radians. Time is in seconds, or in samples if the stream has no rate. An axis is one angle, or one μ.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..accuracy.verdict import WIDEST_BAR
from ..kernels.jit import loop

Row = Any  # One element of an array of the types below

MAX_TRACKS = 128  # Bounds the work of one window. docs/formats.md states it as a limit.
GATE = 4.0  # Standard deviations. Chance takes one Gaussian error in 16,000 further.
_ESTABLISHED = 3  # Independent estimates. Any two fit a straight line, so the third is the first to test it.

# Nobody knows a source's agility beforehand, so each axis has a ladder of filters, from calm to agile.
_CALMEST = 2e-6  # Process noise over an estimate's variance, in one step. This filter remembers about 38 steps.
RUNG_RATIO = 16.0  # The memory goes as the fourth root of the process noise, so each rung halves it.
RUNGS = 11  # The last follows an acceleration of 1,500 bars per step².
AGILITY = _CALMEST * RUNG_RATIO ** np.arange(RUNGS)

_FASTEST = 0.05  # Radians per window. A faster source smears over a good part of a beam, and is no plane wave.
_DRIFT = math.radians(2)  # Per second: a car at 60 km/h that passes 500 m away.
_JUMP = 0.03  # Radians. A real bearing steps by a degree or two when an echo changes, whatever its SNR.


def _floats(*names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names]


# A Gaussian belief in a value and its rate. `noise` is the density of the white acceleration that it expects.
FILTER = np.dtype(_floats("weight", "value", "rate", "variance", "cross", "rate_variance", "noise"))
AXIS = np.dtype(
    _floats(
        "finest",  # The smallest variance of any of its estimates, which sets the ladder's scale
        "bias",  # The standard deviation of the error that averaging does not reduce
        "unseen",  # The part of that variance which the filter's own variance lacks
    )
)
TRACK_STATE = np.dtype(
    [
        *((name, "i8") for name in ("number", "coasting")),  # The last counts windows without an estimate.
        *_floats(
            "hits",  # Its estimates. One whose window overlaps the last counts for its share of new samples.
            "silence",  # The time since its last estimate
            "missed",  # The windows that count against `Rules.coast`
            "step",  # The time from one estimate to the next, or from one pulse to the next
            "run",  # The time since it last paused
        ),
        ("resting", "?"),  # Whether its forecast is the place where it was last heard
        ("merged", "?"),  # Whether this window's estimate of another track may hold this source too
    ],
    align=True,
)
# One axis of an estimate. `lasting` is the part of the variance that is not noise. Sources within `reach` merge.
MEASUREMENT = np.dtype(_floats("value", "variance", "lasting", "reach"))


class Rules(NamedTuple):
    """What is the same for all windows of a stream."""

    coast: float  # Windows that a silent track lasts
    memory: float  # Seconds that it lasts, if that is longer
    drift: float  # The rate that is expected of a source that is not heard. It is 0 if time is not in seconds.
    fastest: float  # The standard deviation of a new source's motion in one window
    jump: float  # The least that the gate allows
    widest: float  # The most that the gate allows for motion, and the most that a forecast's bar may grow


def make_rules(coast: int, memory: float, timed: bool, angular: bool) -> Rules:
    """`timed` says that time is in seconds. Without angles, μ is taken as π times the angle: half a wavelength."""
    scale = 1.0 if angular else math.pi
    return Rules(
        float(coast), float(memory) * timed, _DRIFT * scale * timed, _FASTEST * scale, _JUMP, float(WIDEST_BAR) * scale
    )


class Table(NamedTuple):
    """Room for T tracks of A axes. Those in use come first, in the order of their birth."""

    tracks: np.ndarray  # T of TRACK_STATE
    axes: np.ndarray  # T x A of AXIS
    ladders: np.ndarray  # T x A x RUNGS of FILTER, at the last estimate
    beliefs: np.ndarray  # T x A of FILTER: each ladder as one Gaussian
    forecasts: np.ndarray  # T x A of FILTER: the beliefs, carried on to this window
    counts: np.ndarray  # The tracks in use, and all that were ever born


def make_table(axes: int, room: int) -> Table:
    """A table with no tracks."""
    return Table(
        np.zeros(room, TRACK_STATE),
        np.zeros((room, axes), AXIS),
        np.zeros((room, axes, RUNGS), FILTER),
        np.zeros((room, axes), FILTER),
        np.zeros((room, axes), FILTER),
        np.zeros(2, np.int64),
    )


def enlarged(table: Table, room: int) -> Table:
    """The same tracks, in a table with more room."""
    larger = make_table(table.axes.shape[1], room)
    for new, old in zip(larger, table):
        new[: len(old)] = old
    return larger


@loop
def is_established(track: Row) -> bool:
    """Whether a track has had too many estimates to be a false alarm."""
    return track["hits"] > _ESTABLISHED - 0.5


@loop
def fresh_share(elapsed: float, length: float) -> float:
    """The share of a window's samples that were not in the window `elapsed` before it."""
    return min(elapsed / length, 1.0)


@loop
def wrapped(angle: float) -> float:
    """In [-π, π]."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


@loop
def blend(into: Row, other: Row, weight: float) -> None:
    """Add `other`, with this weight, to a mixture of filters. The mixture keeps its mean and its covariance."""
    into["weight"] += weight
    share = weight / into["weight"]
    apart, faster, kept = other["value"] - into["value"], other["rate"] - into["rate"], 1 - share
    into["value"] += share * apart
    into["rate"] += share * faster
    into["variance"] = kept * (into["variance"] + share * apart**2) + share * other["variance"]
    into["cross"] = kept * (into["cross"] + share * apart * faster) + share * other["cross"]
    into["rate_variance"] = kept * (into["rate_variance"] + share * faster**2) + share * other["rate_variance"]
    into["noise"] = kept * into["noise"] + share * other["noise"]

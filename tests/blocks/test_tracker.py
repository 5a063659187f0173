from dataclasses import replace

import numpy as np
import pytest

from doaflow import blocks
from doaflow.dsp import Array, Flag
from doaflow.runtime import Samples, Stream
from support import line_steering, received

WINDOW, RATE = 256, 25_600


def bursts(*starts_and_azimuths, rate=RATE):
    """The assessed estimates of 20 windows from each start, which is in seconds."""
    stream = Stream(Array.parse("ula:8", "0.5wl"), 8, rate=rate)
    frames = [
        Samples(stream, received(line_steering(8, [azimuth]), 20 * WINDOW, seed=seed), round(start * RATE))
        for seed, (start, azimuth) in enumerate(starts_and_azimuths)
    ]
    for block in (blocks.Covariance(window=WINDOW), blocks.Esprit(), blocks.ErrorMonitor()):
        frames = block(frames)
    return list(frames)


def numbers(batches, **settings):
    return [set(each.sources["track"][each.trusted].tolist()) for each in blocks.Tracker(**settings)(batches)]


@pytest.mark.parametrize(
    ("gap", "azimuth", "settings", "number"),
    [
        (9, 20, {}, 1),
        (9, 50, {}, 2),
        (11, 20, {}, 2),
        (60, 20, {}, 2),
        (60, 20, {"memory": 100}, 1),
        (1, 20, {"memory": 0}, 2),
        (0.04, 20, {"coast": 5}, 1),
        (1, 20, {"coast": 5}, 2),
        (1, 20, {"coast": 5, "memory": 2}, 1),
    ],
)
def test_a_source_keeps_its_number_if_it_returns_in_time_and_in_place(gap, azimuth, settings, number):
    assert numbers(bursts((0, 20), (0.2 + gap, azimuth)), **settings) == [{1}, {number}]


def test_without_a_rate_a_long_gap_still_ends_a_track():
    assert numbers(bursts((0, 20), (0.25, 20), (60, 20), rate=None)) == [{1}, {1}, {2}]


@pytest.mark.parametrize("flag", Flag)
def test_it_uses_exactly_the_trusted_sources(flag):
    (batch,) = bursts((0, 20))
    batch.windows["flags"][5] |= flag.value
    batch.sources["flags"][10] |= flag.value
    (out,) = blocks.Tracker()([batch])
    assert np.array_equal(out.sources["track"] > 0, batch.trusted)


def test_an_estimate_that_holds_no_number_is_left_out():
    (batch,) = bursts((0, 20))
    sources = batch.sources.copy()
    sources["angles"][5] = np.nan
    (out,) = blocks.Tracker()([replace(batch, sources=sources)])
    assert out.sources["track"][4:7, 0].tolist() == [1, -1, 1] and np.isfinite(out.tracks["value"][:, 0]).all()

import itertools

import numpy as np
import pytest

from doaflow.sim_sources import SimulatedSource
from support import circle_steering, line_steering, positions, steering_at


def samples(*sources, snapshots=40_000, **settings):
    return np.concatenate([frame.data for frame in SimulatedSource(sources=sources, snapshots=snapshots, **settings)])


def test_it_follows_the_conventions():
    tone = {"azimuth": 25, "waveform": "tone", "snr_db": 20, "phase": 1}
    assert samples(tone, noise=False, snapshots=2)[1] == pytest.approx(
        10 * np.exp(1j) * line_steering(8, 25)[:, 0], abs=1e-12
    )
    found = samples(tone, noise=False, snapshots=2, array="uca:5", radius="0.3wl", order="1,2,3,4,0")
    assert np.roll(found[0], -1) == pytest.approx(10 * np.exp(1j) * circle_steering(5, 0.3, 25)[:, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("waveform", "real"),
    [("gaussian", 0), ("qpsk", 0), ("fm", 0), ("bpsk", 1), ("pam", 1), ("am", 1), ("real-gaussian", 1)],
)
def test_waveforms_have_their_power_and_circularity(waveform, real):
    x = samples({"azimuth": 0, "waveform": waveform, "snr_db": 0, "phase": 0.4}, noise=False)[:, 0]
    assert np.mean(abs(x) ** 2) == pytest.approx(1, abs=0.03)
    assert np.mean(x**2) == pytest.approx(real * np.exp(0.8j), abs=0.1)


@pytest.mark.parametrize("correlation", [1, 0.6])
def test_echoes(correlation):
    x = samples({"azimuth": 0}, {"azimuth": 40, "echo_of": 0, "correlation": correlation}, noise=False)
    first, second = np.linalg.lstsq(line_steering(8, [0, 40]), x.T)[0]
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(correlation, abs=0.02)


def test_the_seed_decides_and_the_cuts_do_not():
    sources = (
        {"azimuth": 5, "speed": 40, "waveform": "qpsk", "bandwidth": "5k", "offset": "3k"},
        {"mu": 1, "burst": [0.01, 0.02]},
    )
    settings = {"snapshots": 3000, "faults": {"phase_error_deg": 3, "redraw": 700, "carrier_offset": 9}}
    whole = samples(*sources, **settings)
    assert samples(*sources, chunk=77, **settings) == pytest.approx(whole, abs=1e-5)
    assert not np.allclose(samples(*sources, seed=1, **settings), whole)


def test_faults():
    def power(**faults):
        return np.mean(abs(samples(faults=faults, array="ula:32", snapshots=20_000)) ** 2, axis=0)

    assert power() == pytest.approx(1, abs=0.04)
    assert 4 < np.ptp(10 * np.log10(power(floor_spread_db=3))) < 6.2
    assert np.std(10 * np.log10(power(gain_error_db=2))) == pytest.approx(2, abs=0.6)
    assert power(dc_db=10) == pytest.approx(11, abs=0.2) and np.flatnonzero(power(dead="3,5") == 0).tolist() == [3, 5]
    frames = list(SimulatedSource(snapshots=10_000, chunk=100, faults={"drop": 0.2, "clip": 1}))
    assert 65 < len(frames) < 95 and all(abs(frame.data.real).max() == 1 for frame in frames)
    assert all(after.flags == 4 + (after.start != before.end) for before, after in itertools.pairwise(frames))


def test_elevation_counts_on_a_circle_and_on_any_positions():
    tone = {"azimuth": -110, "elevation": 50, "waveform": "tone", "snr_db": 0}
    found = samples(tone, noise=False, snapshots=1, array="uca:5", radius="0.3wl")[0]
    assert found == pytest.approx(circle_steering(5, 0.3 * np.cos(np.radians(50)), -110)[:, 0], abs=1e-12)
    positions(points := np.random.default_rng(0).random((6, 3)))
    found = samples(tone, noise=False, snapshots=1, array="array.csv", frequency=299792458)[0]
    assert found == pytest.approx(steering_at(points, -110, 50)[:, 0], abs=1e-12)


def test_a_signal_and_its_echo_are_steered_at_their_own_frequency():
    tone = {"azimuth": 40, "waveform": "tone", "snr_db": 0, "offset": "3M"}
    echo = {"azimuth": -15, "echo_of": 0, "snr_db": 0}
    found = samples(tone, echo, noise=False, snapshots=1, array="ula:4", spacing="4m", frequency="30M", rate="10M")[0]
    points = np.outer(np.arange(4), [0, -4 * 33e6 / 299792458, 0])
    assert found == pytest.approx(steering_at(points, [40, -15]).sum(axis=1), abs=1e-12)

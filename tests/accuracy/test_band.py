"""`--offset all` and `--offset auto`, with default settings, on bands that are built from formulas."""

import numpy as np
import pytest
from accuracy.band_scenes import CENTRE, CIRCLE, RADIO, RATE, Sender, band, busy_band, pulses, score
from accuracy.measure import report, sampling_error, windows

from doaflow import blocks
from support import cli, estimate, positions, refused

ALL = f"{CIRCLE} --offset all"
NARROW = 300e3  # Samples per second. It has the same bins as the full rate, for an eighth of the work.
SMALL = f"--array uca:5 --radius 0.2m --rate {NARROW} --frequency {CENTRE}"


def heard(senders, seconds=1, options="--offset all", array=SMALL, **scene):
    records = estimate(band(senders, seconds, **{"rate": NARROW, "dc": 3} | scene), f"{array} {options}")
    return records, score(records, senders)


def assert_each_has_one_channel(found, least=4):
    channels = found.channels()
    assert not found.false and all(len(each) >= least for each in found.heard)
    assert all(len(each) == 1 for each in channels) and len(set.union(*channels)) == len(channels)


def test_every_signal_and_pulse_of_a_busy_band():
    errors, false, total = [], 0, 0
    for seed in range(windows(10, 1)):
        senders = busy_band(2, seed)
        records, found = heard(senders, 2, array=CIRCLE, rate=RATE, seed=seed)
        assert all(len(each) == 1 for each in found.channels()) and all(len(each) >= 9 for each in found.heard[:20])
        assert found.covers(20, senders[20].pulses) == 1
        assert all(0.015 < record["duration"] < 0.045 for record, _, _ in found.heard[20])
        errors += [error / source["azimuth_std_deg"] for each in found.heard for _, source, error in each]
        false, total = false + len(found.false), total + len(records)
    assert report("false", false / total) < 0.01
    assert abs(report("coverage", np.mean(np.abs(errors) < 1.96)) - 0.95) < max(0.03, sampling_error(0.95, len(errors)))


@pytest.mark.parametrize(("kind", "snr_db"), [("fm", 20), ("noise", 0), *windows([("fm", 0), ("noise", 20)], [])])
def test_a_found_signal_is_as_accurate_as_one_that_is_tuned_by_hand(kind, snr_db):
    """It lies on the edge between two bins, where the filter bank folds the most noise onto it."""
    senders = [Sender(19922, 40, snr_db, kind)]
    x = band(senders, windows(200, 50), rate=75e3)
    information = []
    for options in ("--offset all", "--offset 19922"):
        (found,) = score(estimate(x, f"{SMALL} --rate 75k {options}"), senders).heard
        information.append(np.mean([error**2 * record["duration"] for record, _, error in found]))
    assert report("RMSE ratio", np.sqrt(information[0] / information[1])) < 1.2


@pytest.mark.parametrize("horizon", [0, 0.5, 0.95])
def test_noise_a_dc_spike_and_sloping_edges_give_nothing(horizon):
    for seed in range(windows(150, 1)):
        x = band([], windows(4, 2), seed, dc=3, horizon=horizon, passband=lambda f: 1 / (1 + (f / 0.43) ** 16))
        assert not [each for each in estimate(x, ALL) if each["sources"]]


@pytest.mark.parametrize("mode", ["all", "auto"])
def test_chirps_get_a_bearing_in_every_half_second(mode):
    _, found = heard([Sender(40e3, -70, 15, "chirp", width=125e3)], 2, f"--offset {mode}")
    assert_each_has_one_channel(found)
    assert found.covers(0, [(start, start + 0.5) for start in np.arange(0, 2, 0.5)]) == 1
    assert all(110e3 < record["bandwidth_hz"] < 145e3 for record, _, _ in found.heard[0])


@pytest.mark.parametrize("options", ["all", "auto", "auto --window 128"])
def test_two_tags_that_take_turns(options):
    seconds = windows(21, 4)
    tags = [
        Sender(offset, azimuth, snr_db, "carrier", pulses(first, 0.207, seconds))
        for offset, azimuth, snr_db, first in ((60e3, 40, 10, 0.03), (-90e3, -100, 20, 0.13))
    ]
    _, found = heard(tags, seconds, f"--offset {options}")
    assert not found.false and all(found.covers(number, tag.pulses) >= 0.99 for number, tag in enumerate(tags))


@pytest.mark.parametrize("snr_db", windows([-7, -8, -9, -10], [-7]))
def test_a_weak_tag(snr_db):
    seconds = windows(10, 3)
    offsets = (np.arange(10) - 4.5) * 25.3e3
    tags = [Sender(each, each / 700, snr_db, "carrier", pulses(0.03, 0.207, seconds)) for each in offsets]
    _, found = heard(tags, seconds)
    share = report("found", np.mean([found.covers(number, tag.pulses) for number, tag in enumerate(tags)]))
    assert len(found.false) <= 1 and (share >= 0.9 or snr_db < -7)


def test_a_weak_steady_signal_is_summed_for_longer():
    _, found = heard([Sender(60e3, 100, -20, "carrier")], 6)
    assert_each_has_one_channel(found, least=2)
    assert max(record["duration"] for record, _, _ in found.heard[0]) > 1


@pytest.mark.parametrize(
    "senders",
    [
        [Sender(50e3, 40, 30), Sender(62.5e3, 100, 20), Sender(75e3, -100, 10)],
        [Sender(50e3, 40, 60), Sender(62.5e3, 100, 55), Sender(-50e3, 40, 40), Sender(-62.5e3, -40, 5)],
        [Sender(50e3, 10, 20), Sender(75e3, 10, 20), Sender(0, 120, 20)],
        [
            Sender(100e3, 40, 60, "carrier", pulses(0.03, 0.2, 1)),
            Sender(-80e3, -100, 50, "ook", pulses(0.05, 0.23, 1, 0.1)),
            Sender(20e3, 170, 50, "fsk", pulses(0.1, 0.22, 1, 0.05), width=30e3),
        ],
    ],
    ids=["side by side", "strong neighbours", "one direction, and the centre", "abrupt keying"],
)
def test_neighbours_stay_apart_and_skirts_give_nothing(senders):
    assert_each_has_one_channel(heard(senders)[1])


def test_two_on_one_frequency_are_two_sources_of_one_record():
    records, found = heard([Sender(50e3, 40, 20), Sender(50e3, 130, 17)])
    assert not found.false and len(found.heard[0]) == len(found.heard[1]) == len(records) >= 4


def test_a_narrow_signal_within_a_wide_one_has_its_own_channel():
    _, found = heard([Sender(20e3, 40, 20, "noise", width=200e3), Sender(60e3, -120, 25)])
    assert not found.false and all(record["bandwidth_hz"] < 15e3 for record, _, _ in found.heard[1])
    assert len(found.heard[1]) >= 4 <= sum(record["bandwidth_hz"] > 190e3 for record, _, _ in found.heard[0])


def test_signals_in_noise_from_the_horizon():
    senders = [Sender(50e3, 40, 0), Sender(-90e3, -40, 5, "carrier", pulses(0.03, 0.2, 1))]
    assert_each_has_one_channel(heard(senders, horizon=0.9)[1])


def test_mirror_images_and_clipping_give_no_false_bearing():
    senders = [Sender(50e3, 40, 45), Sender(85e3, 100, 40)]
    x = band(senders, 2, rate=NARROW)
    assert_each_has_one_channel(score(estimate(x + 0.02 * x.conj(), f"{SMALL} --offset all"), senders))
    records = estimate(np.round(x.view("f4") * 2.6).clip(-127, 127).view("c8"), f"{SMALL} --offset all")
    found = score(records, senders)
    assert not found.false and all(found.heard) and all("clipped" in each["flags"] for each in records)


@pytest.mark.parametrize("kind", ["fm", "carrier"])
def test_a_transmitter_where_an_image_would_be_keeps_its_bearing(kind):
    """It is on the mirror frequency of a strong signal, and in the opposite direction."""
    assert_each_has_one_channel(heard([Sender(50e3, 40, 40), Sender(-50e3, -140, 5, kind)])[1])


SHAPES = {
    "line": (np.column_stack([np.zeros(4), 0.3 * np.arange(4)]), "--array ula:4 --spacing 0.3m"),
    "line in wavelengths": (
        np.column_stack([np.zeros(6), 0.4 * 299792458 / CENTRE * np.arange(6)]),
        "--array ula:6 --spacing 0.4wl --refine",
    ),
    "anywhere": (np.random.default_rng(0).uniform(-0.3, 0.3, (6, 2)), None),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_signal_is_steered_at_its_own_frequency(shape):
    """At the band's edge the wavelength differs by 0.25%, which would be 0.25 degrees here, or dozens of bars."""
    points, array = SHAPES[shape]
    if array is None:
        array = positions(np.column_stack([points * [1, -1], np.zeros(len(points))])).split(" --frequency")[0]
    senders = [Sender(1.1e6, 60, 40), Sender(-1.1e6, -60, 40)]
    _, found = heard(senders, 0.5, array=f"{array} {RADIO}", rate=RATE, points=points)
    assert_each_has_one_channel(found, least=2)
    for sender, each in zip(senders, found.heard):
        assert all(abs(error) < min(4 * source["azimuth_std_deg"], 0.03) for _, source, error in each)
        assert all(abs(record["frequency_hz"] - CENTRE - sender.offset) < 300 for record, _, _ in each)


def test_calibration_tracks_and_ranges():
    senders = [Sender(50e3, 40, 20), Sender(-90e3, -40, 15, "carrier", pulses(0.03, 0.3, 2)), Sender(110e3, 0, 20)]
    gains = np.exp(1j * np.arange(5) ** 2).astype("c8")
    np.save("known.npy", band([Sender(20e3, 0, 40)], 0.2, rate=NARROW, points=np.zeros((5, 2))) * gains)
    assert cli(f"calibrate known.npy {SMALL} --out c.json").status == 0
    options = "--offset all --calibration c.json --track --only 433.8M:434.1M --exclude 434.03M"
    found = score(estimate(band(senders, 2, rate=NARROW) * gains, f"{SMALL} {options}"), senders)
    tracks = [{source["track"] for _, source, _ in each} - {None} for each in found.heard]
    assert not found.false and not found.heard[2] and [len(each) for each in tracks] == [1, 1, 0]
    assert tracks[0] != tracks[1]


def test_past_the_limit_the_strongest_are_kept(caplog):
    senders = [Sender(30e3 * (n - 3.5), 40 * n, 5 * n) for n in range(8)]
    source = blocks.MemorySource(samples=band(senders, 0.5, rate=NARROW), array="uca:5", radius="0.3wl", rate=NARROW)
    offsets = np.concatenate([each.windows["offset"] for each in blocks.WholeBand(most=3)(source)])
    assert set((offsets / 15e3).round()) == {3, 5, 7} and "only the strongest" in caplog.text


def test_what_does_not_apply_is_refused():
    np.save("x.npy", band([], 0.1, rate=NARROW))
    refused(cli(f"estimate x.npy {SMALL} --offset all --window 100"), "--window", "leave it out")
    refused(cli(f"estimate x.npy {SMALL} --only 433M:434M"), "--offset all")
    refused(cli("estimate x.npy --array uca:5 --radius 0.3wl --offset all"), "--rate")

import numpy as np
import pytest
from accuracy.measure import estimate_windows, report, windows

from support import circle_steering, estimate, grid_steering, line_steering, noise

LINE = "--array ula:8 --spacing 0.5wl"


def tracked(steerings, options=LINE, window=256, seed=0, snr_db=10):
    """From one steering matrix a window."""
    rng, steerings = np.random.default_rng(seed), np.array(steerings, np.complex64)
    x = (
        noise(rng, len(steerings), window, steerings.shape[2])
        @ steerings.swapaxes(1, 2)
        * np.float32(10 ** (snr_db / 20))
    )
    return estimate_windows((x + noise(rng, *x.shape)).reshape(-1, x.shape[2]), f"{options} --track", window)


def identities(record):
    return [each["track"] for each in sorted(record["sources"], key=lambda each: each["azimuth_deg"])]


@pytest.mark.parametrize(("reach", "window"), [(20, 256), (5, 256), (30, 4096)])
def test_identities_survive_a_crossing(reach, window):
    steerings = [line_steering(8, [at, 3 - at]) for at in np.linspace(-reach, reach, 200)]
    runs = [tracked(steerings, window=window, seed=seed) for seed in range(windows(100, 20 if window == 256 else 4))]
    assert all(len(set(identities(run[0])) - {None}) == 2 for run in runs)
    assert report("kept", np.mean([identities(run[0]) == identities(run[-1])[::-1] for run in runs])) == 1


def test_a_silent_source_coasts_keeps_its_identity_and_in_the_end_dies():
    on = [k < 40 or 50 <= k < 70 for k in range(110)]
    records = tracked([line_steering(8, [0.2 * k]) * sending for k, sending in enumerate(on)])
    assert {number for record in records for number in identities(record)} == {1}
    bars = [record["tracks"][0]["azimuth_std_deg"] for record in records[39:50]]
    assert bars == sorted(bars) and bars[-1] > 1.5 * bars[0] and records[49]["tracks"][0]["coasting"] == 10
    assert records[-1]["tracks"] == []


@pytest.mark.parametrize("step", [0, 0.02, 0.5])
def test_the_track_beats_the_raw_estimates(step):
    truth = -50 + step * np.arange(200)
    records = tracked([line_steering(8, [at]) for at in truth], f"{LINE} --rate 2560")
    raw, smooth = (np.array([each[key][0]["azimuth_deg"] for each in records]) - truth for key in ("sources", "tracks"))
    independent = len(records) * 0.37**2  # A filter that gains this much averages over 1 / 0.37² windows.
    allowed = 0.37 * (1 + 3 / np.sqrt(2 * independent))  # Three standard deviations of a root mean square
    assert report("track over raw", np.sqrt(np.mean(smooth**2) / np.mean(raw**2))) <= allowed
    assert np.mean(abs(smooth) < 2 * np.array([each["tracks"][0]["azimuth_std_deg"] for each in records])) > 0.85
    assert records[-1]["tracks"][0]["azimuth_rate_deg"] == pytest.approx(10 * step, abs=0.1)


def test_a_swerving_source_is_followed():
    truth = 30 * np.sin(np.arange(400) / 25)
    records = tracked([line_steering(8, [at]) for at in truth], snr_db=20)
    assert {number for record in records for number in identities(record)} == {1}
    assert np.std([each["tracks"][0]["azimuth_deg"] for each in records] - truth) < 0.05


def test_the_wrap_of_a_circle():
    records = tracked([circle_steering(5, 0.3, at) for at in range(160, 200)], "--array uca:5 --radius 0.3wl")
    assert {number for record in records for number in identities(record)} == {1}
    assert records[-1]["tracks"][0]["azimuth_deg"] == pytest.approx(-161, abs=0.5)


def test_two_angles_and_plain_mu():
    steerings = [grid_steering((4, 4), [[0.5, 0.01 * k], [-1, 2.9 + 0.01 * k]]) for k in range(50)]
    last = tracked(steerings, "--array grid:4x4")[-1]["tracks"]
    assert sorted(each["track"] for each in last) == [1, 2]
    assert np.ravel(sorted(each["mu"] for each in last)) == pytest.approx([-1, 3.39 - 2 * np.pi, 0.5, 0.49], abs=0.01)
    (track,) = tracked([each[:, :1] for each in steerings], "--array ura:4x4 --spacing 0.5wl")[-1]["tracks"]
    assert (track["elevation_deg"], track["azimuth_deg"]) == pytest.approx((9.16, 9.09), abs=0.15)


def test_only_trusted_estimates_start_a_track():
    assert tracked([line_steering(8, [0]) * 0] * 20, f"{LINE} --sources 1")[-1]["tracks"] == []
    last = tracked([line_steering(8, [20])] * 20, "--array ula:8 --spacing 1wl")[-1]
    assert last["sources"][0]["flags"] == ["ambiguous"] and last["tracks"] == []


@pytest.mark.parametrize(("window", "turn", "snr_db"), [(4096, 0, 10), (256, 0, 10), (256, 0.8, 0), (1024, 0.8, 20)])
def test_a_wildlife_tag_keeps_one_track(window, turn, snr_db):
    """It sends a carrier for 20 ms once a second, and moves `turn` degrees a second."""
    rng, rate, pulses = np.random.default_rng(1), 24_000, 100
    x, truth = noise(rng, pulses, rate, 5), 30 + turn * np.arange(pulses)
    carrier = 10 ** (snr_db / 20) * np.exp(0.3j * np.arange(rate // 50))
    x[:, 5000 : 5000 + len(carrier)] += carrier[:, None] * circle_steering(5, 0.3, truth).T[:, None]
    records = estimate(x.reshape(-1, 5), f"--array uca:5 --radius 0.3wl --rate {rate} --window {window} --track")
    heard = [
        (int(record["time"]), source["track"])
        for record in records
        for source in record["sources"]
        if source["trusted"] and abs(source["azimuth_deg"] - truth[int(record["time"])]) < 15
    ]
    assert len({second for second, _ in heard}) == pulses
    assert report("tracks", len({number for _, number in heard})) == 1


@pytest.mark.parametrize(("hop", "turn"), [(64, 0), (64, 5), (512, 0), (1024, 0)])
def test_a_tracks_bar_holds_when_windows_overlap(hop, turn):
    """The source moves `turn` degrees a second."""
    rate, length, scores = 48_000, 1024 * 100, []
    steering = line_steering(8, 20 + turn * np.arange(length) / rate).T.astype(np.complex64)
    for seed in range(windows(10, 2)):
        rng = np.random.default_rng(seed)
        x = np.float32(10**0.5) * noise(rng, length, 1) * steering + noise(rng, length, 8)
        for record in estimate(x, f"{LINE} --rate {rate} --window 1024 --hop {hop} --track"):
            track, truth = record["tracks"][0], 20 + turn * (record["time"] + 511.5 / rate)
            assert track["track"] == 1
            scores.append((track["azimuth_deg"] - truth) / track["azimuth_std_deg"])
    assert report("coverage", np.mean(np.abs(scores) <= 1.96)) >= 0.9
    assert report("error over bar", np.sqrt(np.mean(np.square(scores)))) > 0.5  # A huge bar would cover too.

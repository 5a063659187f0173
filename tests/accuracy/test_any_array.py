"""Arrays that are no uniform grid, through `doaflow estimate`. A metre is one wavelength here."""

import numpy as np
import pytest
from accuracy.measure import estimate_windows, report, sampling_error, windows

from support import cli, positions, received, steering_at

WINDOW = 1024
CIRCLE = 0.35 * np.array([[np.cos(turn), -np.sin(turn), 0] for turn in 2 * np.pi * np.arange(5) / 5])
IRREGULAR = np.array([[0.31, 0.05, 0], [-0.12, 0.27, 0], [-0.25, -0.1, 0], [0.05, -0.33, 0], [0, 0, 0], [0.2, 0.3, 0]])
L_SHAPE = 0.4 * np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 2, 0]])
UPRIGHT = IRREGULAR[:, [2, 1, 0]]
SOLID = IRREGULAR + np.outer([0, 0.3, -0.1, 0.2, -0.25, 0], [0, 0, 1])
UNEVEN_LINE = np.outer([0, 0.4, 1.1, 1.6], [0, 1, 0])


def leaning(points, axis, along):
    """Sheared by 1.5 degrees: so little that it still counts as a line or a plane."""
    return points + np.outer(0.026 * points[:, along], np.eye(3)[axis])


def one_source_each(points, azimuths, elevations, seed=0, snr_db=10):
    """One window for each direction."""
    directions = zip(*np.broadcast_arrays(azimuths, elevations))
    return np.concatenate(
        [received(steering_at(points, *each), WINDOW, snr_db, seed=[seed, k]) for k, each in enumerate(directions)]
    )


def judged(records, truth, angle="azimuth"):
    """For each window, whether it gave one trusted source whose 95% range holds the truth; and the bars."""
    alone = np.array([len(each["sources"]) == 1 and each["sources"][0]["trusted"] for each in records])
    found, bars = (
        np.array([each["sources"][0][f"{angle}_{name}"] for each in records], float) for name in ("deg", "std_deg")
    )
    return alone & (abs((found - truth + 180) % 360 - 180) <= 1.96 * bars), bars


def assert_covered(held):
    """From 93 to 97%, or as near to 95% as a run of this size can tell."""
    assert report("coverage", np.mean(held)) == pytest.approx(0.95, abs=max(0.02, sampling_error(0.95, len(held))))


def test_seven_elements_at_random_places():
    held = []
    for seed in range(windows(20, 6)):
        rng = np.random.default_rng(seed)
        points, azimuths = rng.random((7, 3)) * (1, 1, 0), rng.uniform(-180, 180, windows(200, 100))
        records = estimate_windows(one_source_each(points, azimuths, 0, seed), positions(points), WINDOW)
        held += list(judged(records, azimuths)[0])
    assert_covered(held)


def test_a_circle_gives_both_angles_of_raised_sources():
    rng, count = np.random.default_rng(1), windows(4000, 600)
    truth = {"azimuth": rng.uniform(-180, 180, count), "elevation": rng.uniform(20, 60, count)}
    x = one_source_each(CIRCLE, *truth.values())
    records = estimate_windows(x, "--array uca:5 --radius 0.35wl --elevation auto", WINDOW)
    for angle, true in truth.items():
        held, bars = judged(records, true, angle)
        assert_covered(held)
        assert report(f"median {angle} bar", np.median(bars)) < 0.5


ALL_ROUND = [(-170, 25), (-65, 50), (10, 35), (120, 15)]
IN_FRONT = [(-60, -25), (-5, 50), (40, 10)]
EXACT = {
    "L": (L_SHAPE, "", [(azimuth, 0) for azimuth, _ in ALL_ROUND]),
    "L, raised": (L_SHAPE, "--elevation auto", ALL_ROUND),
    "centre element": (np.vstack([[0, 0, 0], CIRCLE]), "", [(azimuth, 0) for azimuth, _ in ALL_ROUND]),
    "centre element, stated": (np.vstack([[0, 0, 0], CIRCLE]), "--elevation 30", [(-100, 30), (45, 30)]),
    "upright": (UPRIGHT, "", IN_FRONT),
    "solid": (SOLID, "", [*ALL_ROUND, (80, -40), (180, 0), (30, 85)]),
    "solid, stated": (SOLID, "--elevation -20", [(-100, -20), (45, -20)]),
    "uneven line": (UNEVEN_LINE, "", [(-50, 0), (20, 0)]),
    "turned line": (leaning(UNEVEN_LINE, 0, 1), "", [(-50, 0), (20, 0)]),
    "sloping line": (UNEVEN_LINE + 0.5 * UNEVEN_LINE[:, [0, 2, 1]], "--elevation 15", [(-50, 15), (20, 15)]),
    "leaning upright": (leaning(UPRIGHT, 0, 2), "", IN_FRONT),
    "leaning level": (leaning(IRREGULAR, 2, 0), "--elevation auto", ALL_ROUND),
}


@pytest.mark.parametrize("name", EXACT)
def test_without_noise_the_angles_are_exact(name):
    points, options, directions = EXACT[name]
    signal = np.exp(1j * np.arange(64) ** 2)[:, None]
    x = np.concatenate([signal * steering_at(points, *each).T for each in directions])
    for record, (azimuth, elevation) in zip(estimate_windows(x, f"{positions(points)} {options}", 64), directions):
        (source,) = record["sources"]
        assert source["trusted"] and abs((source["azimuth_deg"] - azimuth + 180) % 360 - 180) < 1e-9
        measured = "auto" in options or name.endswith(("upright", "solid"))
        assert source["elevation_deg"] == (pytest.approx(elevation, abs=1e-9) if measured else None)


def test_a_raised_source_keeps_its_azimuth_on_a_level_array():
    rng, count = np.random.default_rng(2), windows(2000, 200)
    azimuths = rng.uniform(-180, 180, count)
    x = one_source_each(IRREGULAR, azimuths, rng.uniform(10, 60, count))
    records = estimate_windows(x, positions(IRREGULAR), WINDOW)
    held, bars = judged(records, azimuths)
    assert report("trusted", np.mean([[s["trusted"] for s in each["sources"]] == [True] for each in records])) > 0.98
    assert report("coverage", held.mean()) > 0.95 - sampling_error(0.95, count)
    assert report("median bar", np.median(bars)) < 0.5


@pytest.mark.parametrize(
    ("points", "azimuth"),
    [
        (np.outer([0, 1, 3, 7], [0, 1, 0]), 20),  # Whole wavelengths apart, so -41 degrees looks the same.
        (np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [3, 1, 0], [1, 1, 0]]), 90),  # And here 0, -90 and 180 do.
        (np.outer([0, 0.4, 1.1, 1.6], [1, 0, 0]), 50),  # A line that points forward cannot tell left from right.
    ],
)
def test_a_sidelobe_as_good_as_the_peak_is_ambiguous(points, azimuth):
    for record in estimate_windows(one_source_each(points, [azimuth] * 10, 0), positions(points), WINDOW):
        assert [("ambiguous" in each["flags"], each["trusted"]) for each in record["sources"]] == [(True, False)]


@pytest.mark.parametrize("points", [CIRCLE, np.outer(np.arange(6), [0, -0.45, 0])], ids=["circle", "line"])
def test_the_bars_cover_what_an_echo_left_in_a_calibration(points):
    """Each site has an echo 12 dB down from some direction. The bearings are then taken elsewhere, with no echo."""
    held, widest = {"": [], "--allowance 0": []}, 180 if points is CIRCLE else 50
    for site in range(windows(200, 16)):
        rng, array = np.random.default_rng(site), positions(points)
        gains = np.exp(2j * np.pi * rng.random(len(points)))
        paths = steering_at(points, [10, rng.uniform(-180, 180)], 0)
        np.save("known.npy", received(paths, 8192, [20, 8], "coherent", [0, rng.uniform(0, 7)], site) * gains)
        azimuths = rng.uniform(-widest, widest, 4)
        x = one_source_each(points, azimuths, 0, site, snr_db=20) * gains
        for option, results in held.items():
            assert cli(f"calibrate known.npy {array} --azimuth 10 --out c.json {option}").status == 0
            results += list(judged(estimate_windows(x, f"{array} --calibration c.json", WINDOW), azimuths)[0])
    allowed, fit_alone = (report(option or "default", np.mean(results)) for option, results in held.items())
    assert allowed > 0.9
    assert points is CIRCLE or fit_alone < 0.85  # On a circle, the echo shows as misfit anyway.

"""Hand-computed phase ramps pin the sign of every angle."""

import numpy as np
import pytest

from doaflow.dsp.geometry.arrays import Array, recognise
from support import circle_steering, estimate, grid_steering, received


def source(snapshot, options):
    (record,) = estimate(np.outer([1, 1j, -2], snapshot), f"--sources 1 {options}")
    return record["sources"][0]


def test_a_line_whose_right_end_leads_points_right():
    found = source([1, 1j, -1, -1j], "--array ula:4 --spacing 0.5wl --heading 350")
    assert (found["mu"][0], found["azimuth_deg"], found["bearing_deg"]) == pytest.approx((np.pi / 2, 30, 20), abs=1e-9)
    assert found["elevation_deg"] is None


def test_an_upright_rectangle_whose_top_and_left_lead_points_up_and_left():
    found = source([1, -1j, -1, 1j, 1, -1j], "--array ura:2x3 --spacing 0.5wl")
    assert (found["elevation_deg"], found["azimuth_deg"]) == pytest.approx((30, -35.26438968275), abs=1e-9)


def test_a_flat_rectangle_whose_back_and_right_lead_points_behind_and_right():
    found = source([1, 1j, -1j, 1], "--array ura:2x2 --spacing 0.5wl --mount flat")
    assert (found["azimuth_deg"], found["elevation_deg"]) == pytest.approx((135, 45), abs=1e-9)


def test_a_circle_whose_second_element_leads_points_right():
    found = source([1, 1j, 1, -1j], "--array uca:4 --radius 0.25wl")
    assert found["azimuth_deg"] == pytest.approx(90, abs=1e-4)
    assert found["mu"] == []


def test_a_length_is_converted_at_the_frequency_and_the_order_is_applied():
    found = source(
        [-1j, -1, 7, 1j, 1], "--array ULA:4 --spacing 50cm --frequency 299.792458MHz --channels 5 --order 4,3,1,0"
    )
    assert found["azimuth_deg"] == pytest.approx(30, abs=1e-9)


def test_a_mu_that_fits_two_directions_or_none_is_flagged():
    wide, narrow = (source([1, 1j, -1, -1j], f"--array ula:4 --spacing {size}") for size in ("1wl", "0.2wl"))
    assert wide["flags"] == ["ambiguous"] and wide["azimuth_deg"] == pytest.approx(14.4775121859, abs=1e-9)
    assert narrow["flags"] == ["not_visible"] and narrow["azimuth_deg"] is narrow["azimuth_std_deg"] is None
    assert source([1, -1, 1, -1], "--array ula:4 --spacing 0.5wl")["flags"] == ["ambiguous"]
    assert source([1, -1, 1, -1], "--array uca:4 --radius 0.5wl")["flags"] == ["ambiguous"]


@pytest.mark.parametrize("mount", ["upright", "flat"])
def test_the_error_is_carried_into_both_angles(mount):
    azimuth, elevation = np.radians([50, 40])
    first = np.sin(elevation) if mount == "upright" else np.cos(elevation) * np.cos(azimuth)
    steering = grid_steering((3, 4), 0.8 * np.pi * np.array([first, np.cos(elevation) * np.sin(azimuth)]))
    records = estimate(
        received(steering, 64_000), f"--array ura:3x4 --spacing 0.4wl --window 64 --sources 1 --mount {mount}"
    )
    for name, true in (("azimuth", 50), ("elevation", 40)):
        scores = [
            (each["sources"][0][f"{name}_deg"] - true) / each["sources"][0][f"{name}_std_deg"] for each in records
        ]
        assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("neighbours", [0.1, 0.2, 0.3, 0.4, 0.45, 0.5])
def test_a_circle_of_five_at_every_whole_degree(neighbours):
    radius, degrees = neighbours / (2 * np.sin(np.pi / 5)), np.arange(-179, 181)
    x = np.repeat(circle_steering(5, radius, degrees).T, 16, axis=0) * np.exp(1j * np.arange(16 * 360) ** 2)[:, None]
    records = estimate(x, f"--array uca:5 --radius {radius}wl --window 16")
    found = np.array([[each["azimuth_deg"] for each in record["sources"]] for record in records])
    assert abs((found - degrees[:, None] + 180) % 360 - 180).max() < 1e-4


@pytest.mark.parametrize(
    "array",
    [
        Array("ula", (5,), (0.1,), "m"),
        Array("ura", (2, 3), (0.1, 0.2), "m"),
        Array("ura", (3, 2), (0.1, 0.2), "m", True),
    ],
)
def test_shuffled_points_are_recognised(array):
    points = array.points(np.array(array.size))
    shuffled = np.random.default_rng(0).permutation(points)
    found, order = recognise(shuffled + 7)
    assert (str(found), found.flat, found.size) == (str(array), array.flat, pytest.approx(array.size))
    assert shuffled[list(order)] == pytest.approx(points)

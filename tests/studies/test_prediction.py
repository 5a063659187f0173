"""`doaflow predict` on arrays that are no uniform grid, against the bound worked out from the steering vector."""

import json

import numpy as np
import pytest

from support import cli, positions, steering_at

TURNS = 2 * np.pi * np.arange(5) / 5
CIRCLE = 0.3 * np.column_stack([np.cos(TURNS), -np.sin(TURNS), 0 * TURNS])
SOLID = np.random.default_rng(0).random((6, 3))


def bound(points, azimuth, elevation, angles):
    """In degrees, for one source of 10 dB and 4,096 snapshots, if so many of the two angles are unknown."""
    steps = 1e-4 * np.eye(2)[:angles]
    slopes = np.angle(
        steering_at(points, *np.add(steps, (azimuth, elevation)).T) / steering_at(points, azimuth, elevation)
    )
    return np.sqrt(np.diag(np.linalg.inv(2 * 4096 * 10 * slopes.T @ slopes))) * 1e-4


@pytest.mark.parametrize(
    ("points", "elevation", "angles"), [(None, 0, 1), (None, 50, 2), (SOLID * (1, 1, 0), 35, 2), (SOLID, -20, 2)]
)
def test_the_bound(points, elevation, angles):
    array = "--array uca:5 --radius 0.3wl" if points is None else positions(points)
    command = f"predict {array} --azimuth 70 --elevation {elevation} --snr 10 --window 4096 --target 0.01"
    (row,) = json.loads(cli(f"{command} --json").out)["estimators"]
    expected = bound(CIRCLE if points is None else points, 70, elevation, angles)
    assert row["bound_std"][0] == pytest.approx(expected[: len(row["bound_std"][0])], rel=1e-3)
    assert row["std"][0] + row.get("elevation_std", []) == pytest.approx(expected, rel=0.02)
    assert cli(command).status == 0

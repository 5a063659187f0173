"""Files of positions, and the commands that take them."""

import json
from pathlib import Path

import numpy as np
import pytest

from doaflow.formats.errors import BadInput
from doaflow.formats.positions import read_positions
from support import cli, estimate, positions, received, refused, steering_at

POINTS = np.array([[0.31, 0.05, 0], [-0.12, 0.27, 0.2], [-0.25, -0.1, 0], [0.05, -0.33, -0.15], [0, 0, 0.1]])
LEVEL = POINTS * (1, 1, 0)
CLEAN = "x,y,z\n" + "".join(f"{x:g},{y:g},{z:g}\n" for x, y, z in POINTS)
BARE = CLEAN.partition("\n")[2]
SAVED = {
    "clean": CLEAN,
    "no header": BARE,
    "capitals": CLEAN.upper(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": BARE.replace(",", ";").replace(".", ","),
    "decimal commas in quotes": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.split()
    ),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": BARE.replace(",", "   "),
    "a title and empty rows": "Roof, 2 May\n\n" + CLEAN.replace("\n", "\r\n,,\r\n"),
    "an empty column": "".join(f",{line},\n" for line in BARE.split()),
    "NumPy": "# " + CLEAN.replace(",", " "),
    "a comment that names the axes": "# Measured along x and y with a tape\n" + BARE,
    "units and labels": "Antenna;Z [cm];Y (mm);x_m\n"
    + "".join(f"{k};{100 * z:g};{1000 * y:g};{x:g}\n" for k, (x, y, z) in enumerate(POINTS)),
}


@pytest.mark.parametrize("name", SAVED)
def test_however_it_is_saved(name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        Path("a.csv").write_bytes(SAVED[name].encode(encoding))
        assert read_positions(Path("a.csv")) == pytest.approx(POINTS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n0,0\n\n1,O.5\n", "line 4: y is 'O.5', which is not a number"),
        ("x,y\n0,0\n#DIV/0!,1\n1,1\n", "line 3: x is '#DIV/0!'"),
        ("x,y\n0,0\n1,nan\n", "line 3: y is 'nan'"),
        ("x,y,z\n0,0,0\n1,1\n", "line 3: z is missing"),
        ("x,y\n0,0\n1,1e999\n", "line 3: this antenna is too far away"),
        ("x,y\n0,0\n1,1\n0,0\n", "line 4: .* same place as that of line 2"),
        ("x,y\n0,5,1,5\n", "line 2: .* decimal commas"),
        ("x,y,height\n0,0,1\n1,0,2\n", "line 1: the column 'height' is not known"),
        ("x (ft),y\n0,0\n1,0\n", "line 1: the unit"),
        ("channel,x,y\n1,0,0\n0,1,0\n", "line 3: the number 0 follows 1"),
        ("1,0,0\n2,1,0\n3,0,1\n", "line 1: the first column may be x or the number"),
        ("lat,lon\n1,2\n3,4\n", "line 1: .* neither a position nor the header"),
        ("x,y\n0,0\n", "only one position"),
        ("", "no positions"),
        ("".join(f"{k},0\n" for k in range(600)), "line 513: there can be 512 antennas at most"),
    ],
    ids=lambda each: each[:24],
)
def test_a_bad_file_gets_its_line_and_the_cause(text, words):
    Path("a.csv").write_text(text)
    with pytest.raises(BadInput, match=words):
        read_positions(Path("a.csv"))


def test_the_commands_refuse_what_does_not_suit_positions():
    array = positions(LEVEL)
    np.save("x.npy", received(steering_at(LEVEL, 10), 64))
    Path("bad.csv").write_text("x,y\n0,0\n1,?\n")
    for command in ("estimate x.npy", "predict", "simulate s", "calibrate x.npy --out c.json", "record x.npy --out r"):
        refused(cli(f"{command} --array bad.csv --frequency 1G"), "bad.csv, line 3")
        refused(cli(f"{command} --array absent.csv --frequency 1G"), "cannot read absent.csv")
        refused(cli(f"{command} {array} --spacing 1m"), "--spacing")
    refused(cli("estimate x.npy --array array.csv"), "--frequency")
    refused(cli(f"estimate x.npy {array} --variant standard"), "uniform grid")
    refused(cli(f"estimate x.npy {array} --format csv --out array.csv"), "array.csv")
    assert read_positions(Path("array.csv")) == pytest.approx(LEVEL)


def grid(first, second):
    return np.array([0.4 * (i * np.array(first) + j * np.array(second)) for i in range(3) for j in range(2)])


@pytest.mark.parametrize(
    ("points", "elevation"),
    [(np.outer(np.arange(5), [0, 0.4, 0]), 0), (grid([0, 0, 1], [0, 1, 0]), 30), (grid([1, 0, 0], [0, 1, 0]), 30)],
    ids=["line", "upright", "flat"],
)
def test_a_uniform_grid_in_any_order_gets_esprit(points, elevation):
    points = np.random.default_rng(0).permutation(points) + 7
    array, x = positions(points), received(steering_at(points, 25, elevation), 256, 40)
    (source,) = estimate(x, array)[0]["sources"]
    assert source["mu"] and source["azimuth_deg"] == pytest.approx(25, abs=0.1)
    np.save("x.npy", x)
    assert '"Esprit"' in cli(f"estimate x.npy {array} --print-graph").out
    cabled = np.roll(np.arange(len(points)), 1)
    (again,) = estimate(x[:, np.argsort(cabled)], f"{array} --order {','.join(map(str, cabled))}")[0]["sources"]
    assert again["azimuth_deg"] == pytest.approx(source["azimuth_deg"], abs=1e-4)


def angles(result):
    (source,) = result.records[0]["sources"]
    return source["azimuth_deg"], source["elevation_deg"]


def test_a_recording_keeps_the_positions():
    np.save("x.npy", received(steering_at(POINTS, -130, 20), 256, 40))
    assert cli(f"record x.npy {positions(POINTS)} --out kept").status == 0
    Path("array.csv").unlink()
    assert angles(cli("estimate kept.sigmf-meta --format jsonl")) == pytest.approx((-130, 20), abs=0.2)

    meta = json.loads(Path("kept.sigmf-meta").read_text())
    listed = [each["point"] for each in meta["captures"][0]["spatial:element_geometry"]]
    assert listed == pytest.approx(POINTS - POINTS.mean(axis=0))
    del meta["global"]["doaflow:positions"]  # As another program would write it
    Path("kept.sigmf-meta").write_text(json.dumps(meta))
    assert angles(cli("estimate kept.sigmf-meta --format jsonl")) == pytest.approx((-130, 20), abs=0.2)
    mirrored = cli(f"estimate kept.sigmf-meta --format jsonl {positions(POINTS * (1, -1, 1))}")
    assert angles(mirrored) == pytest.approx((130, 20), abs=0.2)


def test_a_printed_graph_runs_with_its_positions():
    np.save("x.npy", received(steering_at(POINTS, 70, -15), 256, 40))
    Path("g.toml").write_text(cli(f"estimate x.npy {positions(POINTS)} --format jsonl --print-graph").out)
    assert angles(cli("run g.toml")) == pytest.approx((70, -15), abs=0.2)


@pytest.mark.parametrize("circle", [False, True])
def test_calibrate_honours_elevation_and_stores_its_uncertainty(circle):
    turns = 2 * np.pi * np.arange(5) / 5
    points = 0.3 * np.column_stack([np.cos(turns), -np.sin(turns), 0 * turns]) if circle else POINTS
    array, phases = "--array uca:5 --radius 0.3wl" if circle else positions(points), [0, 40, -100, 15, 170]
    np.save("x.npy", received(steering_at(points, 50, 40) * np.exp(1j * np.radians(phases))[:, None], 4096, 30))
    for option, uncertainty in (("", 10), ("--allowance 3", 3)):
        assert cli(f"calibrate x.npy {array} --azimuth 50 --elevation 40 --out c.json {option}").status == 0
        stored = json.loads(Path("c.json").read_text())
        assert [each["phase_deg"] for each in stored["channels"]] == pytest.approx(phases, abs=0.2)
        assert stored["uncertainty_deg"] == pytest.approx(uncertainty, abs=0.01)
    assert cli(f"calibrate x.npy {array} --out c.json").status == 0
    assert json.loads(Path("c.json").read_text())["uncertainty_deg"] < 0.1
    refused(cli(f"calibrate x.npy {array} --elevation 40 --out c.json"), "--azimuth")

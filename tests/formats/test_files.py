import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from support import azimuths, circle_steering, cli, estimate, line_steering, received, refused

X = received(line_steering(4, 25), 3000, 30) / 80
LINE = [[0, y, 0] for y in (0.75, 0.25, -0.25, -0.75)]
ONE_METRE = 299_792_458


def write_sigmf(name, data, datatype="cf32_le", points=LINE, captures=({},), channels=4, **keys):
    head = {"core:datatype": datatype, "core:version": "1.2.0", "core:num_channels": channels, "core:sample_rate": 1000}
    first = {"spatial:element_geometry": [{"point": each} for each in points]} if points else {}
    captures = [{"core:sample_start": 0, "core:frequency": ONE_METRE} | first | each for each in captures]
    head |= {key.replace("_", ":", 1): value for key, value in keys.items()}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": head, "captures": captures, "annotations": []}))
    Path(f"{name}.sigmf-data").write_bytes(bytes(data))


def only_azimuth(line):
    (record,) = cli(f"estimate {line} --format jsonl").records
    (found,) = azimuths(record)
    return pytest.approx(found, abs=0.05)


@pytest.mark.parametrize(
    "kind",
    [*(f"{each}_{order}" for each in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")), "i8", "u8"],
)
def test_every_complex_datatype(kind):
    bits = int(kind[1:].partition("_")[0])
    pairs = np.stack([X.real, X.imag], axis=2).astype(float)
    if kind[0] != "f":
        pairs = np.round(np.clip(pairs, -0.99, 0.99) * 2 ** (bits - 1)) + (kind[0] == "u") * 2 ** (bits - 1)
    write_sigmf("a", pairs.astype(f"{'>' if kind.endswith('be') else '<'}{kind[0]}{bits // 8}").tobytes(), f"c{kind}")
    assert only_azimuth("a.sigmf-meta") == 25


def test_geometry_comes_from_the_metadata_in_any_channel_order():
    write_sigmf("a", X[:, [2, 0, 3, 1]].tobytes(), points=[LINE[k] for k in (2, 0, 3, 1)])
    assert only_azimuth("a") == 25 and only_azimuth("a.sigmf-data") == 25
    assert only_azimuth("a --spacing 1m") == 12.2
    around = np.radians(30 - 72 * np.arange(5))  # Counter-clockwise, from 30 degrees right of boresight
    x = received(np.exp(2j * np.pi * 0.3 * np.cos(np.radians(-100) - around))[:, None], 3000, 30)
    write_sigmf(
        "b",
        x.tobytes(),
        points=np.stack([0.3 * np.cos(around), -0.3 * np.sin(around), 0 * around], 1).tolist(),
        channels=5,
    )
    assert only_azimuth("b") == -100


def test_captures_with_headers_gaps_retunes_and_calibration():
    captures = [
        {
            "core:sample_start": 50,
            "core:global_index": 700,
            "core:datetime": "2024-01-01T00:00:00.5Z",
            "spatial:aperture_azimuth": 90,
        },
        {"core:sample_start": 650, "core:global_index": 1300},
        {"core:sample_start": 1050, "core:global_index": 5700},
        {"core:sample_start": 1750, "core:global_index": 6400, "spatial:calibration": {"caltype": "ref"}},
        {"core:sample_start": 2050, "core:global_index": 6700, "core:frequency": 2 * ONE_METRE},
    ]
    data = b"".join(b"hdr" + part.tobytes() for part in np.split(X, [600, 1000, 1700, 2000])) + b"tail!"
    write_sigmf(
        "a",
        data,
        captures=[each | {"core:header_bytes": 3} for each in captures],
        core_offset=50,
        core_trailing_bytes=5,
    )
    records = cli("estimate a --window 1000 --format jsonl").records
    assert [(each["start"], each["snapshots"], each["flags"]) for each in records] == [
        (0, 1000, []),
        (5000, 700, ["gap", "short"]),
        (6000, 1000, ["gap"]),
    ]
    assert [azimuths(each)[0] for each in records] == pytest.approx([25, 25, 12.2], abs=0.05)
    assert (records[0]["utc"], records[1]["time"], round(records[0]["sources"][0]["bearing_deg"])) == (
        1_704_067_200.5,
        5,
        115,
    )


@pytest.mark.parametrize("archived", [False, True])
def test_a_collection(archived):
    for m in range(4):
        turned = (X[:, m] * np.exp(1j * m)).astype(np.complex64)
        write_sigmf(
            f"c{m}",
            turned.tobytes(),
            points=None,
            captures=[{"spatial:phase_offset": np.degrees(m)}],
            channels=1,
            spatial_channel_index=m,
        )
    streams = [{"name": "c1", "hash": ""}, ["c0", ""], {"name": "c3", "hash": ""}, ["c2", ""]]
    collection = {"core:streams": streams, "spatial:element_geometry": [{"point": each} for each in LINE]}
    Path("all.sigmf-collection").write_text(json.dumps({"collection": collection}))
    with tarfile.open("all.sigmf", "w") as archive:
        for path in Path().glob("*.sigmf-*"):
            archive.add(path, path.name if path.stem == "all" else f"{path.stem}/{path.name}")
    assert only_azimuth("all.sigmf" if archived else "all.sigmf-collection") == 25


def test_an_archive_that_the_sigmf_package_wrote():
    import sigmf

    write_sigmf("a", X.tobytes())
    sigmf.sigmffile.fromfile("a").archive("packed.sigmf")
    assert only_azimuth("packed.sigmf") == 25


@pytest.mark.parametrize("x", [X, X.T, np.ascontiguousarray(X.T), np.asfortranarray(X), X.astype(">c16")], ids=range(5))
def test_npy_and_mat_either_way_round(x):
    np.save("a.npy", x)
    scipy.io.savemat("a.mat", {"x": x.astype(complex), "rate": 5.0})
    assert only_azimuth("a.npy --array ula:4") == 25 and only_azimuth("a.mat --array ula:4") == 25


def test_a_cut_file_gives_what_it_holds():
    np.save("whole.npy", X)
    Path("a.npy").write_bytes(Path("whole.npy").read_bytes()[:-13])
    Path("a.cf32").write_bytes(X.tobytes()[:-13])
    write_sigmf("a", X.tobytes()[:-13])
    for name in ("a.npy", "a.cf32", "a.sigmf-meta"):
        result = cli(f"estimate {name} --array ula:4 --format jsonl")
        assert result.records[0]["snapshots"] == 2999 and "warning" in result.err and "cut" in result.err
        assert ("assuming a spacing of 0.5wl" in result.err) == (name != "a.sigmf-meta")


def test_bad_windows_are_flagged_and_the_stream_goes_on():
    x = np.tile(X[:500], (7, 1))
    x[510, 1], x[1020, 2], x[1500:2000], x[2000:2500, 3], x[2500:3000] = np.nan, np.inf, 0, 0, 1e30
    for options in ("", "--sources 1 --refine --track", "--variant nc-standard --derotate"):
        records = estimate(x, f"--array ula:4 --window 500 {options}")
        faults = [[flag for flag in each["flags"] if flag != "not_noncircular"] for each in records]
        assert faults == [[], ["non_finite"], ["non_finite"], ["dead_channel"], ["dead_channel"], ["non_finite"], []]
        assert [len(each["sources"]) for each in records] == [1, 0, 0, 0, 0, 0, 1]
    x = received(circle_steering(5, 0.3, 9), 1000)
    x[0] = np.nan
    assert [len(each["sources"]) for each in estimate(x, "--array uca:5 --radius 0.3wl --window 500")] == [0, 1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("missing.npy --array ula:4", "No such file"),
        ("empty.cf32 --array ula:4", "is empty"),
        (". --array ula:4", "folder"),
        ("real.npy --array ula:4", "real-valued"),
        ("real.mat --array ula:4", "real-valued"),
        ("real.sigmf-meta", "real-valued"),
        ("objects.npy --array ula:4", "no plain numbers"),
        ("a.npy --array ula:5", "neither axis"),
        ("square.npy --array ula:4", "both axes"),
        ("a.npy", "--array"),
        ("a.npy --array ula:4 --spacing 0.5", "needs a unit"),
        ("a.npy --array ula:4 --spacing 36mm", "--frequency"),
        ("a.npy --array ula:4 --sources 4", "3 sources at most"),
        ("a.npy --array ula:4 --out a.npy", "would be lost"),
        ("a.sigmf-meta --out a.sigmf-data", "would be lost"),
        ("a.sigmf-meta --array ula:5 --spacing 1wl", "has 4 channels"),
        ("bare.sigmf-meta --array ula:4", "--spacing"),
        ("doubled.sigmf-meta", "same place"),
        ("text.sigmf-meta", "not JSON"),
        ("text.mat --array ula:4", "no MATLAB"),
        ("text.wav --array ula:4", "--file-type"),
        ("text.doc --array ula:4", "--file-type"),
        ("two.mat --array ula:4", "--variable"),
    ],
)
def test_bad_files(line, words):
    for name, content in {"a": X, "real": X.real, "square": X[:4], "objects": np.array([{}, {}])}.items():
        np.save(name, content)
    scipy.io.savemat("real.mat", {"x": X.real})
    scipy.io.savemat("two.mat", {"x": X, "y": X})
    for name, options in {
        "a": {},
        "real": {"datatype": "rf32_le"},
        "bare": {"points": None},
        "doubled": {"points": [LINE[1], *LINE[1:]]},
        "text": {},
    }.items():
        write_sigmf(name, X.tobytes(), **options)
    for name in ("text.sigmf-meta", "text.mat", "text.wav", "text.doc"):
        Path(name).write_text("hello")
    Path("empty.cf32").touch()
    refused(cli(f"estimate {line}"), words)
    assert np.array_equal(np.load("a.npy"), X)


def test_a_rough_geometry_still_gives_the_channel_order():
    write_sigmf("a", X[:, ::-1].tobytes(), points=[[0, y, 0] for y in (-0.75, -0.27, 0.25, 0.75)])
    assert only_azimuth("a --array ula:4 --spacing 0.5m") == 25


def test_a_recording_of_part_of_a_tilted_array():
    points, tilted = [[0, 0.5 * k, 0] for k in range(8)], {"spatial:aperture_bearing": {"azimuth": 9, "elevation": 60}}
    write_sigmf("a", X[:, ::-1].tobytes(), points=[[5, 5, 5], *points[1:]], captures=[tilted], spatial_channel_index=2)
    assert only_azimuth("a") == 25
    assert cli("estimate a --format jsonl").records[0]["sources"][0]["bearing_deg"] is None

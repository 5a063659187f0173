import csv
import io
import json
import resource
from pathlib import Path

import numpy as np
import pytest
import sigmf
from radios import CIRCLE, Radio, circle_samples, v1_frame

from doaflow import blocks, dsp
from doaflow.runtime import Graph, Samples, Stream
from support import PATIENCE, azimuths, cli, line_steering, received, refused, until

FAST = "--set source.realtime=false"


def test_the_record_has_its_fields_and_csv_the_same_values():
    np.save("a.npy", np.vstack([received(line_steering(4, [20, -30]), 4096), received(line_steering(4, []), 4096, [])]))
    line = "estimate a.npy --array ula:4 --frequency 433.92M"
    first, second = cli(f"{line} --format jsonl").records
    assert list(first) == [
        "version",
        "channel",
        "window",
        "start",
        "snapshots",
        "time",
        "utc",
        "frequency_hz",
        "offset_hz",
        "bandwidth_hz",
        "duration",
        *("station", "latitude", "longitude", "heading_deg"),
        "flags",
        "sources",
    ]
    assert [second[name] for name in first] == [1, 0, 1, 4096, 4096, None, None, 433_920_000, 0, *[None] * 6, [], []]
    assert cli(f"{line} --out a.csv").out == ""
    rows = list(csv.DictReader(io.StringIO(Path("a.csv").read_text())))
    assert [row["window"] for row in rows] == ["0", "0", "1"] and rows[2]["azimuth_deg"] == ""
    for row, source in zip(rows, first["sources"]):
        assert source.pop("trusted") is True and row["trusted"] == "true"
        for name, value in source.items():
            assert [float(each) for each in row[name].split()] == ([] if value is None else np.ravel(value).tolist())


def test_the_table_shows_the_true_error_beside_the_bar():
    lines = cli(f"run two-processes {FAST} --duration 0.2").out.splitlines()
    assert lines[0].split() == ["window", "time/s", "azimuth/deg", "true", "error", "SNR/dB", "flags"]
    _, _, azimuth, sign, bar, error, _ = lines[1].split()
    assert sign == "±" and 0.01 < float(bar) < 0.1 and float(azimuth) - float(error) == pytest.approx(-20, abs=0.002)


def test_replaying_a_recording_gives_the_live_estimates(processes):
    east, moved = circle_samples(62, length=1500), circle_samples(150, 600_000_000, 1500)
    frames = [v1_frame(0, east), v1_frame(1, east, overdrive=1), v1_frame(2, east), v1_frame(5, east)]
    frames += [v1_frame(6, kind=1), v1_frame(7, moved, frequency=600_000_000)]
    with Radio([frames], 1) as radio:
        recorder = processes.doaflow(f"record kraken://127.0.0.1:{radio.port} {CIRCLE} --heading 10 --out r")
        until(lambda: Path("r.sigmf-data").exists() and Path("r.sigmf-data").stat().st_size == 5 * 1500 * 40)
        until(lambda: len(json.loads(Path("r.sigmf-meta").read_text())["captures"]) == 3)
        recorder.kill()
    with Radio([frames], 1) as radio:
        live = processes.doaflow(
            f"estimate kraken://127.0.0.1:{radio.port} {CIRCLE} --heading 10 --window 750 --format jsonl"
        )
        until(lambda: len(live.lines) == 10)
        live.terminate()
    expected = [each | {"utc": pytest.approx(each["utc"], abs=2e-6)} for each in live.result().records]
    assert cli("estimate r --window 750 --format jsonl").records == expected
    assert [each["flags"] for each in expected[:7]] == [[], [], ["clipped"], ["clipped"], [], [], ["gap"]]

    theirs = sigmf.sigmffile.fromfile("r")
    theirs.validate()
    assert np.array_equal(theirs.read_samples(0, 1500), east.T.astype(np.complex64))
    meta = json.loads(Path("r.sigmf-meta").read_text())
    del meta["global"]["doaflow:array"]  # What any other reader of the spatial extension is left with
    Path("r.sigmf-meta").write_text(json.dumps(meta))
    assert azimuths(cli("estimate r --window 750 --format jsonl").records[0]) == pytest.approx([62], abs=0.3)


def test_nothing_is_overwritten_unasked():
    assert cli("simulate a --duration 0.1").status == 0
    before = Path("a.sigmf-data").read_bytes()
    refused(cli("simulate a --seed 2"), "--overwrite")
    refused(cli("record a.sigmf-meta --out a --overwrite"), "would be lost")
    assert Path("a.sigmf-data").read_bytes() == before
    assert (
        cli("simulate a --seed 2 --duration 0.1 --overwrite").status == 0
        and Path("a.sigmf-data").read_bytes() != before
    )


def full_at(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_full_disk_leaves_whole_snapshots_and_whole_lines(processes):
    result = processes.doaflow("simulate a --duration 10", **full_at(300_001)).result()
    assert result.status == 1 and "'radio' failed: File too large" in result.err
    replay = cli("estimate a --format jsonl")
    assert replay.records and "warning" not in replay.err
    for name in ("a.jsonl", "a.csv", "a.txt"):
        result = processes.doaflow(f"run demo {FAST} --out {name}", **full_at(9001)).result()
        text = Path(name).read_text()
        assert result.status == 1 and "Traceback" not in result.err and len(text) > 5000 and text.endswith("\n")


def test_estimates_as_annotations():
    cli("simulate a --source azimuth=-20 --fault drop=0.3 --chunk 4096 --duration 1")
    for name in ("b.sigmf-meta", "a.sigmf-meta", "a.sigmf-meta"):
        found = cli(f"estimate a --annotate {name} --format jsonl").records
        recording = sigmf.sigmffile.fromfile(name)
        recording.validate()
        marks = recording.get_annotations()
        assert [each["core:sample_start"] for each in marks] == [4096 * k for k in range(len(found))]
        assert marks[0]["spatial:signal_bearing"]["azimuth"] == pytest.approx(340, abs=0.1)
    assert any("gap" in each["flags"] for each in found)


def test_annotations_survive_a_stop_while_the_graph_is_busy():
    class Stuck(blocks.Counter):
        def work(self, batch):
            self.link.aborted.wait(PATIENCE)

    cli("simulate a --duration 1")
    source, stuck = blocks.MemorySource(samples=np.ones((10**6, 2), np.complex64), array="ula:2", chunk=64), Stuck()
    notes = blocks.AnnotationSink(recording="a.sigmf-meta", path="b.sigmf-meta")
    graph = Graph().connect(source, blocks.Covariance(window=64), blocks.Esprit(sources=1), notes)
    with graph.connect("esprit", stuck).start() as run:
        until(lambda: run.status()["annotation_sink"]["items"])
    until(Path("b.sigmf-meta").exists)
    assert json.loads(Path("b.sigmf-meta").read_text())["annotations"]


STREAM = Stream(dsp.Array.parse("ula:2", "0.5wl"), 2, rate=1e3)


def test_the_unix_time_follows_a_clock_that_drifts_live_and_in_replay():
    x = received(line_steering(2, 0), 100)
    frames = [Samples(STREAM, x, 100 * k, utc=1e9 + 0.5 * k) for k in range(7)]
    live = [batch.windows["utc"][0] - 1e9 for batch in blocks.Covariance(window=100)(frames)]
    assert live == pytest.approx([0, 0.1, 0.2, 1.5, 1.6, 1.7, 3], abs=1e-6)
    list(blocks.SigmfSink(path="a")(frames))
    replayed = cli("estimate a --window 100 --format jsonl").records
    assert [each["utc"] - 1e9 for each in replayed] == pytest.approx(live, abs=1e-6)
    assert not any("gap" in each["flags"] for each in replayed)


def test_a_recording_keeps_its_integer_type_and_saves_its_clipping_unasked():
    codes = np.arange(256, dtype=np.uint8).reshape(-1, 2, 2)
    sink = blocks.SigmfSink(path="a")
    sink.open()
    for frame in (Samples(STREAM, codes), Samples(STREAM, codes * np.int16(256) - np.int16(32640), 64, flags=4)):
        list(sink.feed(frame))
    until(lambda: sink.idle() or "clipped" in Path("a.sigmf-meta").read_text())
    sink.close()
    assert Path("a.sigmf-data").read_bytes() == 2 * codes.tobytes()


@pytest.mark.parametrize(
    "stated", [None, {}, {"spatial:aperture_azimuth": 5}, {"spatial:aperture_bearing": {"azimuth": 5}}]
)
def test_annotations_keep_the_heading(stated):
    cli("simulate a --source azimuth=-20 --duration 0.2")
    meta = json.loads(Path("a.sigmf-meta").read_text())
    meta["captures"] = [] if stated is None else [meta["captures"][0] | stated]
    Path("a.sigmf-meta").write_text(json.dumps(meta))
    result = cli("estimate a --heading -100 --annotate b.sigmf-meta")
    assert result.status == 0 and ("in place of the recording's 5" in result.err) == bool(stated)
    recording = sigmf.sigmffile.fromfile("b.sigmf-meta")
    recording.validate()
    assert recording.get_captures()[0].get("spatial:aperture_azimuth") == 260
    (source,) = cli("estimate b.sigmf-meta --format jsonl").records[0]["sources"]
    assert source["bearing_deg"] == pytest.approx(240, abs=0.2)

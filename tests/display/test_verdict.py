"""Every output follows `trusted`, and has no rule of its own."""

import csv
import json
import urllib.request
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sigmf

from doaflow import blocks, dsp
from doaflow.display import DisplaySink
from doaflow.dsp import Flag
from doaflow.dsp.geometry.arrays import recognise
from doaflow.runtime import Estimates, Samples, Stream
from support import cli, grid_steering, line_steering, received

STREAM = Stream(dsp.Array.parse("ula:8", "0.5wl"), 8, rate=1e3)
SAMPLES = Samples(STREAM, received(line_steering(8, [-20, 35]), 1024, [20, 10]))
OF_SOURCES = Flag.UNRESOLVED, Flag.LOW_SNR, Flag.AMBIGUOUS, Flag.IMPRECISE


def estimated(samples=SAMPLES, checked=True):
    estimator = blocks.Esprit() if samples.stream.array.uniform else blocks.Scan()
    frames = estimator(blocks.Covariance(window=1024)(samples))
    (batch,) = blocks.ErrorMonitor()(frames) if checked else frames
    return batch


def flagged(of_window=0, of_strongest=0):
    batch = estimated()
    windows, sources = batch.windows.copy(), batch.sources.copy()
    windows["flags"] |= int(of_window)
    sources["flags"][0, 0] |= int(of_strongest)
    return replace(batch, windows=windows, sources=sources)


def kraken_files(batch):
    page = DisplaySink(listen="127.0.0.1:0", stay_up=True, position="1,2")
    list(page(batch))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        text, xml = (direct.open(page.url + name).read().decode() for name in ("DOA_value.html", "doa.xml"))
    finally:
        page.stop_serving()
    return text, ElementTree.fromstring(xml)


def assert_all_follow(batch, verdicts, why="", angles=(-20, 35)):
    """Each output has these verdicts, and keeps the angle and the flag of a source that is not trusted."""
    counter = blocks.Counter()
    list(blocks.SigmfSink(path="a")(SAMPLES))
    notes = blocks.AnnotationSink(recording="a.sigmf-meta", path="b.sigmf-meta")
    for sink in (counter, notes, blocks.TableSink(path="t"), blocks.CsvSink(path="c"), blocks.JsonLinesSink(path="j")):
        list(sink(batch))
    recording = sigmf.sigmffile.fromfile("b.sigmf-meta")
    recording.validate()
    outputs = (
        Path("t").read_text().splitlines()[1:],
        csv.DictReader(Path("c").read_text().splitlines()),
        json.loads(Path("j").read_text())["sources"],
        recording.get_annotations(),
    )
    for trusted, angle, line, row, source, note in zip(verdicts, angles, *outputs, strict=True):
        assert source["trusted"] is trusted and row["trusted"] == str(trusted).lower()
        assert ("(not trusted)" not in line) == ("spatial:signal_bearing" in note) == trusted
        if trusted:
            noted = note["spatial:signal_bearing"]["azimuth"]
        else:
            comment = note["core:comment"]
            assert comment.startswith("not trusted:") and all(why in each for each in (line, row["flags"], comment))
            noted = comment.partition("azimuth ")[2].split()[0]
        shown = np.array([line.split()[2], row["azimuth_deg"], source["azimuth_deg"], noted], float)
        assert shown % 360 == pytest.approx(angle % 360, abs=0.3)
    assert counter.link.counts["trusted"] == sum(verdicts) and (not why or counter.link.counts[why])

    good = [angle % 360 for angle, trusted in zip(angles, verdicts) if trusted]
    text, xml = kraken_files(batch)
    assert int(xml.findtext("NUM_CORRELATED_SOURCES")) == len(good)
    if not good:
        assert text == "" and xml.findtext("CONF") == "0"
        return
    fields = text.split(", ")
    assert [float(fields[1]), 360 - float(xml.findtext("DOA"))] == pytest.approx([good[0]] * 2, abs=0.3)
    assert [float(fields[17 + -angle % 360]) > 0 for angle in angles] == verdicts


@pytest.mark.parametrize("flag", OF_SOURCES, ids=lambda flag: flag.name)
def test_a_flagged_source_beside_a_trusted_one(flag):
    assert_all_follow(flagged(of_strongest=flag), [False, True], flag.name.lower())


@pytest.mark.parametrize(
    ("flag", "verdicts"),
    [
        (Flag.GAP, [True, True]),
        (Flag.CLIPPED, [True, False]),
        (Flag.MODEL_MISMATCH, [False, False]),
        (Flag.TOO_MANY_SOURCES, [False, False]),
    ],
)
def test_a_flagged_window(flag, verdicts):
    assert_all_follow(flagged(of_window=flag), verdicts, flag.name.lower())


def test_without_the_monitor_nothing_is_trusted():
    batch = estimated(checked=False)
    angles = [round(each) for each in np.degrees(np.arcsin(batch.theta[0, :, 0] / np.pi))]
    assert_all_follow(batch, [False, False], "unchecked", angles)


def test_another_verdict_changes_every_output(monkeypatch):
    batch = flagged(of_strongest=Flag.AMBIGUOUS)
    monkeypatch.setattr(Estimates, "trusted", np.array([[True, False]]))
    assert_all_follow(batch, [True, False])


def test_positions_in_three_dimensions():
    points = np.random.default_rng(2).uniform(-0.4, 0.4, (8, 3))
    az, el = np.radians([140, 30])
    steering = np.exp(2j * np.pi * points @ [np.cos(el) * np.cos(az), -np.cos(el) * np.sin(az), np.sin(el)])
    stream = Stream(recognise(points)[0], 8, rate=1e3, frequency=299_792_458.0)
    samples = Samples(stream, received(steering[:, None], 1024, 20))
    assert_all_follow(estimated(samples), [True], angles=[140])
    (source,) = json.loads(Path("j").read_text())["sources"]
    assert "elevation/deg" in Path("t").read_text() and source["elevation_deg"] == pytest.approx(30, abs=0.3)
    for angle in ("azimuth", "elevation"):
        assert 0 < source[f"{angle}_noise_std_deg"] <= source[f"{angle}_std_deg"]


def test_the_summary_counts_the_trusted_and_explains_the_rest():
    # With elements 0.8 wavelengths apart, 50 degrees has a twin and boresight has none.
    np.save("a.npy", received(grid_steering((8,), 1.6 * np.pi * np.sin(np.radians([0, 50]))), 4096, [10, 20]))
    result = cli("estimate a.npy --array ula:8 --spacing 0.8wl")
    assert "2 estimates, 1 trusted" in result.err and "1 x ambiguous: Another direction" in result.err
    assert [line.endswith("(not trusted) ambiguous") for line in result.out.splitlines()[1:]] == [True, False]

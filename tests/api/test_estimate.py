"""`doaflow.estimate`, its live form, and `doaflow.plot`."""

import inspect
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas
import pytest
import typer

import doaflow
from doaflow.cli.app import app
from support import azimuths, circle_steering, cli, free_port, line_steering, received

X = received(line_steering(4, [-20, 35]), 3 * 4096)
LINE = {"array": "ula:4", "spacing": "0.5wl"}


def test_it_gives_the_commands_records_in_silence_and_leaves_nothing_behind(capfd):
    np.save("a.npy", X)
    line = "estimate a.npy --array ula:4 --spacing 0.5wl --rate 48k --heading 10 --position 1,2 --sources 2 --track"
    expected = cli(f"{line} --subarrays 2 --format jsonl").records
    options = LINE | {"rate": 48e3, "heading": 10, "position": (1, 2), "sources": 2, "track": True, "subarrays": 2}
    threads, handler = set(threading.enumerate()), signal.getsignal(signal.SIGINT)
    assert doaflow.estimate(X, **options) == doaflow.estimate(Path("a.npy"), **options) == expected
    for form in (X.T, X.T.copy(), list(X.T), X.astype(complex), np.stack([X.real, X.imag], axis=-1)):
        found = doaflow.estimate(form, **options)
        np.testing.assert_allclose(list(map(azimuths, found)), list(map(azimuths, expected)), atol=1e-4)
    assert set(threading.enumerate()) <= threads and signal.getsignal(signal.SIGINT) is handler
    assert tuple(capfd.readouterr()) == ("", "")
    table = pandas.json_normalize(expected, "sources", ["window", "time"])
    assert len(table) == 6 and len(pandas.json_normalize(expected)) == 3
    assert sorted(table["bearing_deg"].round().unique()) == [45, 350]


def test_the_keywords_are_the_commands_options():
    flags = {flag for each in typer.main.get_command(app).commands["estimate"].params for flag in each.opts}
    keywords = {f"--{name.replace('_', '-')}" for name in inspect.signature(doaflow.estimate).parameters}
    assert keywords - {"--x"} == flags - {"address", "--print-graph"}


def test_subbands_matrices_and_one_file_per_channel():
    tones = np.exp(2j * np.pi * np.outer(np.arange(1 << 15), [0.1, -0.2]))
    x = 5 * tones @ circle_steering(5, 0.3, [50, -100]).T + received(circle_steering(5, 0.3, []), 1 << 15, [])
    found = doaflow.estimate(
        x, array="uca:5", radius="0.3wl", rate=1e5, offset=[1e4, "-20k"], bandwidth=5e3, window=512
    )
    assert {(each["channel"], round(azimuths(each)[0])) for each in found} == {(0, 50), (1, -100)}
    for channel in range(4):
        X[:, channel].tofile(f"{channel}.cf32")
    for found in (
        doaflow.estimate(X.T @ X.conj() / len(X), covariance=len(X), **LINE),
        doaflow.estimate([f"{channel}.cf32" for channel in range(4)], **LINE),
    ):
        assert azimuths(found[0]) == pytest.approx([-20, 35], abs=0.3)


def test_leaving_the_live_form_stops_the_radio(processes):
    address = f"kraken2://127.0.0.1:{free_port()}"
    processes.doaflow(f"simulate {address} --source azimuth=70")
    threads = set(threading.enumerate())
    for record in doaflow.estimate_live(address, array="uca:5", radius="0.2m"):
        if record["sources"]:
            break
    assert azimuths(record) == pytest.approx([70], abs=1) and set(threading.enumerate()) <= threads


def test_what_is_refused():
    with pytest.raises(TypeError, match="did you mean 'spacing'"):
        doaflow.estimate(X, array="ula:4", spaceing="0.5wl")
    for x, options, words in (
        (X, {}, "--array"),
        (X, {"array": "ula:5"}, "neither axis has 5"),
        (X.real, LINE, "real-valued"),
        ([X[:, 0], X[1:, 1]], LINE, "differ in length"),
        ("nothing.npy", LINE, "cannot read"),
        ("kraken://127.0.0.1", LINE, "duration"),
        (X, LINE | {"window": -1}, "window"),
    ):
        with pytest.raises(ValueError, match=words):
            doaflow.estimate(x, **options)


def test_the_import_loads_nothing_and_reaches_everything():
    code = "import sys, doaflow; print('numpy' in sys.modules, doaflow.dsp.esprit.__name__, doaflow.__version__)"
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert shown == f"False esprit {cli('--version').out.split()[1]}\n"
    assert f'version = "{doaflow.__version__}"' in (Path(doaflow.__file__).parents[1] / "pyproject.toml").read_text()


def test_the_plot_has_a_bar_for_each_trusted_bearing():
    found = doaflow.estimate(X, track=True, **LINE)
    found[2]["sources"][0]["trusted"] = False
    axes = doaflow.plot(found)
    assert sorted(axes.get_legend_handles_labels()[1]) == ["not trusted", "track 1", "track 2"]
    bars = sorted(
        (y.mean(), np.ptp(y) / 2) for each in axes.collections for _, y in np.swapaxes(each.get_segments(), 1, 2)
    )
    expected = sorted(
        (x["azimuth_deg"], x["azimuth_std_deg"]) for each in found for x in each["sources"] if x["trusted"]
    )
    np.testing.assert_allclose(bars, expected)

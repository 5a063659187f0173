"""A program written against a release keeps working. Each folder here holds what one release offered."""

import csv
import json
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from release import surface

from doaflow import blocks, dsp
from doaflow.display import DisplaySink
from doaflow.runtime import Graph
from support import cli, grid_steering, received

RELEASE = Path(__file__).with_name("0.1.0")
OFFERED = json.loads((RELEASE / "surface.json").read_text())


def assert_takes_the_same_calls(old, new):
    positional = [each for each in old if each["kind"].startswith("POSITIONAL")]
    assert [each["name"] for each in new[: len(positional)]] == [each["name"] for each in positional]
    before, now = ({each["name"]: each for each in side} for side in (old, new))
    for name, argument in before.items():
        assert now[name]["kind"] in (argument["kind"], "POSITIONAL_OR_KEYWORD")
        assert "default" not in argument or now[name].get("default") == argument["default"]
    assert all("default" in each or each["kind"].startswith("VAR") for name, each in now.items() if name not in before)


@pytest.fixture(scope="module")
def library():
    return surface.library()


@pytest.mark.parametrize("name", OFFERED["library"])
def test_each_name_keeps_its_arguments_and_settings(name, library):
    old, new = OFFERED["library"][name], library[name]
    assert new.get("value") == old.get("value")
    assert_takes_the_same_calls(old.get("arguments", []), new.get("arguments", []))
    for table in ("values", "settings"):
        assert old.get(table, {}).items() <= new.get(table, {}).items()
    assert set(new.get("required", ())) <= set(old.get("required", ()))
    for member, arguments in old.get("members", {}).items():
        assert member in new["members"]
        assert_takes_the_same_calls(arguments or [], new["members"][member] or [])


@pytest.mark.parametrize("command", OFFERED["commands"])
def test_each_command_keeps_its_flags(command):
    old, new = OFFERED["commands"][command], surface.commands()[command]
    for flag, was in old.items():
        now = new[flag]
        assert now["takes_value"] == was["takes_value"], flag
        assert now["required"] <= was["required"] and now["repeats"] >= was["repeats"], flag
    assert not [flag for flag in new.keys() - old.keys() if new[flag]["required"]]


def test_the_shipped_graphs_keep_their_names_and_their_blocks_names():
    import tomllib

    for name, block_names in json.loads((RELEASE / "graphs.json").read_text()).items():
        assert set(block_names) <= tomllib.loads(cli(f"run {name} --print-graph").out)["blocks"].keys()


def test_the_routes_answer():
    source = blocks.MemorySource(samples=received(grid_steering((4,), [1]), 4096), array="ula:4", spacing="0.5wl")
    page = DisplaySink(listen="127.0.0.1:0", stay_up=True)
    Graph().connect(source, blocks.Covariance(), blocks.Esprit(), blocks.ErrorMonitor(), page).run()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        texts = [direct.open(page.url + route).read().decode() for route in ("", "DOA_value.html", "doa.xml")]
        with pytest.raises(urllib.error.HTTPError, match="400"):  # It is there, but only for a WebSocket.
            direct.open(page.url + "live")
    finally:
        page.stop_serving()
    assert "<title>doaflow" in texts[0] and len(texts[1].split(",")) == 377 and "<DOA>341." in texts[2]


def assert_holds_the_fields(old, new):
    """Every field is still there, with a value of the same type."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_holds_the_fields(value, new[name])
    elif isinstance(old, list):
        assert len(new) == len(old)
        for pair in zip(old, new):
            assert_holds_the_fields(*pair)
    elif old is not None:
        assert type(new) is type(old)


@pytest.mark.parametrize("graph", ["demo", "circle", "rectangle", "grid"])
def test_the_record_keeps_its_fields(graph):
    old = json.loads((RELEASE / "records.json").read_text())[graph]
    line = f"run {graph} --set source.realtime=false --set source.heading=10 --duration 0.11 --format jsonl"
    new = cli(line).records[0]
    assert_holds_the_fields(old, new)
    for name in ("version", "window", "start", "snapshots", "time", "frequency_hz", "flags"):
        assert new[name] == old[name]
    for before, now in zip(old["sources"], new["sources"]):
        assert now["azimuth_deg"] == pytest.approx(before["azimuth_deg"], abs=0.05)


def test_new_csv_columns_follow_the_old():
    old = next(csv.reader((RELEASE / "bearings.csv").read_text().splitlines()))
    new = next(csv.reader(cli("run circle --set source.realtime=false --format csv").out.splitlines()))
    assert len(old) == 25 and new[:25] == old


def test_predict_keeps_its_fields():
    line = "predict --array ula:8 --azimuth 10,25 --snr -5 --target 0.05 --json"
    assert_holds_the_fields(json.loads((RELEASE / "prediction.json").read_text()), json.loads(cli(line).out))


def test_the_modules_that_the_manual_named():
    from doaflow.dsp import likelihood, preprocess

    x = grid_steering((6,), [0.7]) @ np.exp(1j * np.arange(9.0) ** 2)[None]
    moments = dsp.second_moments(x)
    cov = preprocess.covariance(moments, halves=1)
    assert cov == pytest.approx(x @ x.conj().T / 9, abs=1e-12)
    smoothed = preprocess.smooth(cov, np.array([6]), np.array([2]), halves=1)
    assert smoothed == pytest.approx((cov[:5, :5] + cov[1:, 1:]) / 2, abs=1e-12)
    assert preprocess.forward_backward(cov) == pytest.approx(cov, abs=1e-12)
    assert np.linalg.eigvalsh(preprocess.real_transform(cov))[-1] == pytest.approx(6)
    model = likelihood.make_model(np.arange(6.0)[:, None] - 2.5, False, False)
    assert likelihood.refine(model, np.array([[0.6, 0]]), moments)[0][0, 0] == pytest.approx(0.7, abs=1e-6)

import csv
import json
import threading
from pathlib import Path

import numpy as np
import pytest

from doaflow import dsp
from doaflow.studies.sweep_runner import run_sweep
from doaflow.studies.sweeps import make_sweep
from support import cli, estimate, line_steering, received, refused

SMALL = "sweep snr --values 0,10,20 --mu 0,0.6 --trials 600 --variant unitary,nc-standard"


def swept(line, name="a"):
    result = cli(f"{line} --out {name}.csv")
    assert result.status == 0 and Path(f"{name}.png").read_bytes().startswith(b"\x89PNG"), result.err
    with open(f"{name}.csv") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "line",
    [
        "figure1 --values 50",
        "figure2 --values 64",
        "figure3 --values 2,7",
        "figure4 --values 9",
        "separation --values 0.5 --refine",
        "L --values 1,3",
    ],
)
def test_measured_meets_predicted(line):
    rows = swept(f"sweep {line} --trials 300 --workers 1")
    assert len(rows) >= 4 and all(
        float(row["rmse"]) == pytest.approx(float(row["predicted"]), rel=0.13) for row in rows
    )
    if line.startswith("figure4"):
        assert {round(float(row["paper"]) ** -2 / 4e4) for row in rows} == {6 * 6 * 3, 8 * 8}


def test_any_workers_and_a_real_cluster_give_the_same_numbers():
    from distributed import LocalCluster

    alone = swept(f"{SMALL} --workers 1")
    assert swept(f"{SMALL} --workers 2", "b") == alone
    with LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert swept(f"{SMALL} --cluster {cluster.scheduler_address}", "c") == alone
        assert cluster.scheduler.n_tasks >= 9
    assert swept(f"{SMALL} --workers 1 --seed 1", "d") != alone


def test_an_interrupted_sweep_resumes():
    sweep, stopped = (
        make_sweep("snr", {"mu": ["0,0.6"]}, "0,10,20", ["unitary,nc-standard"], trials=600),
        threading.Event(),
    )
    kept = run_sweep(sweep, Path("a.csv"), 1, progress=lambda trials: trials > 700 and stopped.set(), stopped=stopped)
    assert len(kept) == 2
    assert "resuming: 1 of 3" in cli(f"{SMALL} --workers 1 --out a.csv").err
    assert swept(f"{SMALL} --workers 1") == swept(f"{SMALL} --workers 1", "b")
    refused(cli(f"{SMALL} --seed 5 --out a.csv"), "--overwrite")


def predicted(options):
    return {row["estimator"]: row for row in json.loads(cli(f"predict --json {options}").out)["estimators"]}


def test_predict_gives_the_closed_forms_for_one_source():
    rows = predicted("--array ula:9 --mu 0.4 --snr 30 --window 100")
    assert rows["unitary"]["subarrays"] == [3]
    assert rows["unitary"]["paper_std"][0][0] ** 2 == pytest.approx(1 / (1e5 * 36 * 3))
    refined = predicted("--array ula:5 --mu 0 --snr -10")["refined"]
    assert refined["std"][0][0] ** 2 == pytest.approx(3 * dsp.single_source_crb(5, 409.6)[0])


def test_what_predict_promises_is_reached():
    options = "--azimuth 10,30 --snr -5 --subarrays 3"
    row = predicted(f"--array ula:8 {options} --window 256 --target 0.2")["unitary"]
    window, size = row["snapshots_needed"], int(row["array_needed"].removeprefix("ula:"))
    records = estimate(
        received(line_steering(8, [10, 30]), 600 * window, -5), f"--array ula:8 --window {window} --sources 2"
    )
    assert np.std([max(each["azimuth_deg"] for each in record["sources"]) for record in records]) == pytest.approx(
        0.2, rel=0.1
    )
    errors = [
        np.max(predicted(f"--array ula:{each} --azimuth 10,30 --snr -5 --window 256")["unitary"]["std"])
        for each in (size, size - 1)
    ]
    assert errors[0] <= 0.2 < errors[1]


def test_predict_says_which_estimators_cannot():
    lines = cli("predict --array ula:5 --mu -2.4,-1.5,-0.5,0.4,1.4,2.3").out.splitlines()
    assert "too many" in lines[2] and float(lines[5].split()[2]) < 0.1

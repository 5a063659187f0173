"""`--out` loses nothing."""

import json
import os
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
from radios import CIRCLE

from support import DOAFLOW, PATIENCE, cli, free_port, line_steering, received, refused

X = received(line_steering(4, 20), 8192)
LINE = "estimate in.npy --array ula:4"


@pytest.fixture(autouse=True)
def samples(in_scratch_folder):
    np.save("in.npy", X)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.txt", "a.dat", "A.CSV", "a"])
def test_earlier_results_stay_until_the_first_record(name):
    assert cli(f"{LINE} --window 256 --out {name}").status == 0
    old = Path(name).read_bytes()
    result = cli(f"estimate kraken://127.0.0.1:{free_port()} {CIRCLE} --duration 0.1 --out {name}")
    assert Path(name).read_bytes() == old and result.status == 1 and f"{name} is untouched" in result.err
    result = cli(f"{LINE} --out {name}")
    assert cli(f"{LINE} --out new-{name}").status == result.status == 0 and "untouched" not in result.err
    assert Path(name).read_bytes() == Path(f"new-{name}").read_bytes() != old


CALIBRATION = {"format": "doaflow-calibration", "version": 1, "channels": [{"gain_db": 0, "phase_deg": 0}] * 4}
DATA = {
    "cf32.txt": X.tobytes(),
    "silence": bytes(4096),
    "cu8.out": bytes([127, 128, 126, 129] * 100),
    "cs8.out": bytes([1, 2, 0, 255] * 100),
    "meta.json": json.dumps({"global": {"core:datatype": "cf32_le"}}).encode(),
    "calibration.json": json.dumps(CALIBRATION).encode(),
    "utf16.json": json.dumps(CALIBRATION).encode("utf-16"),
    "gr-doa.cfg": b"0.1\n-2\n3e-1\n",
    "positions.csv": b"Mast\n\nname;x;y\nleft;0;0,25\nright;0;-0,25\n",
    "wide.csv": "x,y\n0,1\n1,0\n".encode("utf-16-le"),
    "iq.csv": b"\xef\xbb\xbfI0,Q0,I1,Q1\r\n1,2,3,-4e-2\r\n",
    "numpy.csv": b" (1.0e+00+2.0e+00j), (1.0e+00-2.0e+00j)\n",
    "matlab.txt": b"1+2i,3-4i\n",
}
SUFFIXES = "npy NPZ mat h5 Hdf5 WAV sc16 cs16 cs8 CU8 cf64 iqf sigmf.gz SIGMF.XZ sigmf.zip SigMF-Meta sigmf-data"
DATA |= {f"a.{suffix}": b"looks like text" for suffix in SUFFIXES.split()}


@pytest.mark.parametrize("name", DATA)
def test_data_that_this_run_does_not_read_is_kept(name):
    Path(name).write_bytes(DATA[name])
    refused(cli(f"{LINE} --out {name}"), name, "would be lost")
    assert Path(name).read_bytes() == DATA[name]


def test_a_link_to_data_is_refused_and_a_link_to_results_is_followed():
    np.save("other.npy", X)
    Path("a.csv").symlink_to("other.npy")
    refused(cli(f"{LINE} --out a.csv"), "would be lost")
    Path("notes.txt").write_text("old results\n")
    Path("b.csv").symlink_to("notes.txt")
    assert cli(f"{LINE} --out b.csv").status == 0 and Path("notes.txt").read_text().startswith("version,")


@pytest.mark.parametrize("name", ["missing/a.csv", "."])
def test_an_unwritable_path_is_refused_before_the_radio_answers(name):
    refused(cli(f"estimate kraken://127.0.0.1:{free_port()} {CIRCLE} --out {name}"), "cannot write")


def test_a_named_pipe():
    os.mkfifo("a.csv")
    lines = []
    reader = threading.Thread(target=lambda: lines.extend(Path("a.csv").read_text().splitlines()), daemon=True)
    reader.start()
    assert cli(f"{LINE} --out a.csv").status == 0
    reader.join(PATIENCE)
    assert len(lines) == 3 and lines[0].startswith("version,")


def test_dev_stdout_appends_if_the_shell_says_so():
    Path("log").write_text("1 2 3\n")
    with open("log", "a") as log:
        subprocess.run([*DOAFLOW, *LINE.split(), "--format", "csv", "--out", "/dev/stdout"], stdout=log, check=True)
    assert [line[:5] for line in Path("log").read_text().splitlines()] == ["1 2 3", "versi", "1,0,0", "1,0,1"]

"""What other systems lack is taken away here. `make test-arm` runs on another processor."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import DOAFLOW, PATIENCE, Result, azimuths, cli

DEMO = "run demo --duration 0.3 --format jsonl --set source.realtime=false"
WITHOUT_POSIX = """
import os, select, signal, socket, sys
sys.modules["fcntl"] = None
del os.getuid, signal.SIGHUP, select.poll, select.PIPE_BUF, socket.AF_UNIX
"""


def run(line, **variables):
    done = subprocess.run(
        [*DOAFLOW, *line.split()], env=os.environ | variables, capture_output=True, text=True, timeout=PATIENCE
    )
    return Result(done.returncode, done.stdout, done.stderr)


def assert_same_bearings(found, line):
    expected = cli(line).records
    assert len(found) == len(expected) >= 3
    for ours, theirs in zip(found, expected):
        assert azimuths(ours) and azimuths(ours) == pytest.approx(azimuths(theirs), abs=1e-4)


@pytest.fixture
def without_posix():
    Path("sitecustomize.py").write_text(WITHOUT_POSIX)
    variables = {"PYTHONPATH": str(Path.cwd())}
    check = subprocess.run([sys.executable, "-c", "import fcntl"], env=os.environ | variables, capture_output=True)
    assert check.returncode
    return variables


@pytest.mark.parametrize("graph", ["demo", "circle"])
def test_the_kernels_run_uncompiled(graph):
    line = DEMO.replace("demo", graph)
    result = run(line, NUMBA_DISABLE_JIT="1")
    assert_same_bearings(result.records, line)
    assert "Warning" not in result.err


@pytest.mark.parametrize("graph", ["demo", "two-processes"])
def test_graphs_run_without_what_only_posix_has(graph, without_posix):
    line = DEMO.replace("demo", graph).replace("0.3", "0.5")
    assert_same_bearings(run(line, **without_posix).records, line)


def test_ipc_falls_back_to_loopback(processes, without_posix):
    sender = processes.doaflow("simulate ipc://pipe --source azimuth=20 --duration 0.5", env=os.environ | without_posix)
    found = run("estimate ipc://pipe --format jsonl", **without_posix).records
    assert len(found) >= 5 and all(azimuths(each) == pytest.approx([20], abs=0.5) for each in found)
    assert sender.result().status == 0 and not Path("pipe").exists()


def test_files_are_opened_as_binary():
    """Windows's flag is played by one that is harmless here."""
    Path("sitecustomize.py").write_text(
        "import os, sys\nos.O_BINARY = os.O_NOCTTY\n"
        "def hook(event, given):\n"
        "    if event == 'open' and 'ours' in str(given[0]) and given[1] is None:\n"
        "        print('binary' if given[2] & os.O_BINARY else 'text', file=sys.stderr)\n"
        "sys.addaudithook(hook)\n"
    )
    for line in ("simulate ours --duration 0.1", f"{DEMO} --out ours.jsonl", "keys ours.key"):
        modes = [each for each in run(line, PYTHONPATH=str(Path.cwd())).err.split() if each in ("binary", "text")]
        assert set(modes) == {"binary"}, line

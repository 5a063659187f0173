"""The installed blocks, in the system's GNU Radio."""

import contextlib
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

from support import DOAFLOW, PATIENCE, ROOT, cli, estimate, free_port, line_steering, noise, received, until

SYSTEM_PYTHON = "/usr/bin/python3"
NONE = -999
BY_HAND = Path(__file__).with_name("flowgraphs_by_hand.py")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The blocks installed and the examples compiled, in a folder whose name would trouble a shell or a template."""
    if not shutil.which("grcc") or subprocess.run([SYSTEM_PYTHON, "-c", "import gnuradio.gr"]).returncode:
        pytest.skip("needs GNU Radio in the system's Python")
    home = tmp_path_factory.mktemp("companion") / "o'né ${x} #1"
    (home / "of_gnuradio").mkdir(parents=True)
    (home / "of_gnuradio/typer.py").write_text("raise SystemExit('the child took the PYTHONPATH of GNU Radio')")
    subprocess.run([*DOAFLOW, "companion", "install"], env=environment(home), check=True, capture_output=True)
    examples = (home / ".local/share/doaflow/companion/examples").glob("*.grc")
    command = [SYSTEM_PYTHON, shutil.which("grcc"), "-o", home, *examples]
    built = subprocess.run(command, env=environment(home), capture_output=True, text=True, timeout=PATIENCE)
    assert built.returncode == 0 and "Traceback" not in built.stderr, built
    return home


def environment(home):
    """No PATH, and the real cache, which holds the compiled kernels."""
    kept = {name: value for name, value in os.environ.items() if name.startswith(("NUMBA_", "OPENBLAS_"))}
    cache = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
    return kept | {"HOME": str(home), "XDG_CACHE_HOME": cache, "QT_QPA_PLATFORM": "offscreen"}


@pytest.fixture
def start(home, processes, tmp_path):
    """Start a flowgraph. After the test, no process that came from it may be left."""

    def left():
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("FLOWGRAPH_OF") == str(tmp_path):
                    yield process

    extra = {"FLOWGRAPH_OF": str(tmp_path), "PYTHONPATH": str(home / "of_gnuradio")}
    yield lambda script, *more: processes.start([SYSTEM_PYTHON, home / script, *more], env=environment(home) | extra)
    try:
        until(lambda: not list(left()), "the children to end")
    finally:
        for process in left():
            process.kill()


def printed(flowgraph):
    result = flowgraph.result()
    assert result.status == 0, result.err
    return json.loads(result.out.splitlines()[-1])


def test_each_example_compiles(home):
    shipped = {f"doaflow_{path.stem}.py" for path in (ROOT / "companion/examples").glob("*.grc")}
    assert {path.name for path in home.glob("*.py")} == shipped and len(shipped) == 3
    assert all(compile((home / name).read_text(), name, "exec") for name in shipped)


def test_the_phase_ramp_gives_its_bearing_and_ends(start):
    result = start("doaflow_phase_ramp.py", "--azimuth=-35", "--seconds=1").result()
    found = list(map(float, re.findall(r"\(azimuth_deg \. (\S+)\)", result.out)))
    assert result.status == 0 and found == pytest.approx([-35, -35], abs=0.1), result
    assert "32,000 snapshots" in result.err


def test_a_recording_gives_the_records_of_the_command(start):
    """Three channels do not divide a pipe's size, so writes end in the middle of a snapshot."""
    x = received(line_steering(3, 20), 40 * 4096 + 3000, 20)
    x[10 * 4096 : 12 * 4096] = noise(np.random.default_rng(1), 2 * 4096, 3)
    np.save("x.npy", x)
    flowgraph = start(BY_HAND, "recording", "x.npy", 3, f"127.0.0.1:{free_port()}")
    expected = estimate(x, "--array ula:3 --spacing 0.5wl --rate 48k --frequency 200M")
    seen = printed(flowgraph)
    copies = np.reshape(seen["bearings"], (-1, 16))
    np.testing.assert_array_equal(copies, copies[:, :1].repeat(16, axis=1))
    stream = copies[:, 0].tolist()

    assert len(seen["records"]) == len(expected) == 41
    for got, wanted in zip(seen["records"], expected):
        assert got | {"sources": None} == wanted | {"sources": None, "station": "a $HOME; b"}
        assert [each.keys() for each in got["sources"]] == [each.keys() for each in wanted["sources"]]
    bearings = [each["sources"][0]["azimuth_deg"] if each["sources"] else NONE for each in expected]
    assert bearings.count(NONE) == 2 and stream[0] == NONE
    assert [each for each in stream if each != NONE] == pytest.approx(np.delete(bearings, [10, 11]))
    assert [NONE, NONE] in map(list, itertools.pairwise(itertools.dropwhile(lambda each: each == NONE, stream)))
    assert flowgraph.says("http://127.0.0.1") and flowgraph.says("tagged as 100000000 Hz")


def test_a_setting_changes_during_a_run(start):
    flowgraph = start(BY_HAND, "change")
    known = [round(each) for each in printed(flowgraph) if each != NONE]
    assert "doaflow: stopped in" in flowgraph.result().err  # The source's child was not killed, but stopped.
    assert set(known) == {20, 120} and known == sorted(known)


def test_the_compass_hides_its_needle_and_takes_no_mean(start):
    (shown, angle), (hidden, _) = printed(start(BY_HAND, "compass"))
    assert shown > 0 and angle == 1 and hidden == 0


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("sources='auto'", "sources='many'", "sources"),
        ("antennas=5,\n            shape='circle'", "antennas=5, shape=None, address='x.sigmf-meta'", "Antennas to 4"),
    ],
    ids=["finder", "source"],
)
def test_a_bad_setting_closes_the_window_with_one_line(home, start, right, wrong, words):
    assert cli("simulate x --array ula:4 --spacing 0.5wl --duration 0.1").status == 0
    script = (home / "doaflow_compass.py").read_text()
    assert right in script
    script = script.replace(right, wrong, 1)
    if "address" in wrong:  # The source comes first. Take out its settings for a simulation.
        script = re.sub(r"(address='x.sigmf-meta',).*?options=", r"\1 options=", script, count=1, flags=re.S)
    Path("bad.py").write_text(script)
    result = start(Path("bad.py").absolute(), "--page", f"127.0.0.1:{free_port()}").result()
    errors = [line for line in result.err.splitlines() if line.startswith("doaflow: error: ")]
    assert result.status == 1 and len(errors) == 1 and words in errors[0] and "Traceback" not in result.err, result


@pytest.mark.parametrize(
    ("target", "number", "status"),
    [("flowgraph", signal.SIGINT, 0), ("flowgraph", signal.SIGKILL, -9), ("child", signal.SIGKILL, 1)],
)
def test_the_flowgraph_and_its_child_end_together(start, target, number, status):
    flowgraph = start("doaflow_phase_ramp.py", "--seconds=1000")
    until(lambda: any("azimuth_deg" in line for line in list(flowgraph.lines)) or flowgraph.poll() is not None)
    (child,) = psutil.Process(flowgraph.pid).children()
    (child if target == "child" else flowgraph).send_signal(number)
    result = flowgraph.result()
    assert result.status == status and "Traceback" not in result.err, result
    assert ("because the direction finder was killed by signal 9" in result.err) == (target == "child")
    assert "stopping the flowgraph" not in result.err or target == "child"

import ast
import json
import sys
from pathlib import Path

import pytest

from doaflow.companion.doaflow_blocks.arguments import array_flags, flags, further
from doaflow.companion.doaflow_blocks.bearing import Strongest
from support import ROOT, cli


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_DATA_HOME", "XDG_STATE_HOME", "GR_STATE_PATH", "GRC_HIER_PATH"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_install_repeats_and_uninstall_leaves_what_is_the_users(home):
    theirs, own = home / ".grc_gnuradio/mine.block.yml", home / ".local/share/doaflow/companion"
    theirs.parent.mkdir()
    theirs.write_text("id: mine")
    first = cli("companion install")
    installed = files(home)
    assert first.status == 0 and str(own / "examples") in first.err and sys.executable in first.err
    assert json.loads((own / "doaflow_blocks/python.json").read_text()) == sys.executable
    assert not (home / ".local/state").exists()
    assert cli("companion install") == first and files(home) == installed

    edited, generated = own / "examples/usrp.grc", own / "examples/doaflow_usrp.py"
    edited.write_text("edited")
    generated.write_text("generated")
    assert f"kept {edited}" in cli("companion install").err
    assert f"kept {edited}" in cli("companion uninstall").err
    assert files(home) == {theirs: b"id: mine", edited: b"edited", generated: b"generated"}


def test_the_folders_of_later_versions_are_used_and_remembered(home, monkeypatch):
    (home / ".local/state/gnuradio").mkdir(parents=True)
    monkeypatch.setenv("GRC_HIER_PATH", str(home / "chosen"))
    cli("companion install")
    found = {str(path.parent.relative_to(home)) for path in home.rglob("doaflow_source.block.yml")}
    assert found == {".grc_gnuradio", ".local/state/gnuradio", "chosen"}
    monkeypatch.delenv("GRC_HIER_PATH")
    assert "removed" in cli("companion uninstall").err and not files(home)
    assert "nothing was removed" in cli("companion uninstall").err


def test_the_blocks_need_only_gnu_radio():
    used = set()
    for path in (ROOT / "companion/doaflow_blocks").glob("*.py"):
        for node in ast.walk(ast.parse(Path(path).read_text())):
            if isinstance(node, ast.Import):
                used |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                used.add("." * node.level + (node.module or ""))
    assert {each.partition(".")[0] for each in used} - sys.stdlib_module_names == {"gnuradio", "numpy", "pmt"}


def test_parameters_become_arguments():
    given = flags(heading=0, offset="-300k", window=0, track=True, refine=False, calibration=" ", real_time=True)
    assert given == ["--heading=0", "--offset=-300k", "--track", "--real-time"]
    hidden = {"array": "ura:2x2", "spacing": "0.5wl", "radius": "0.2m"}
    assert array_flags(5, {"shape": "circle", **hidden}) == ["--array=uca:5", "--radius=0.2m"]
    assert array_flags(5, {**hidden, "shape": "other", "array": "a.CSV"}) == ["--array=a.CSV"]
    assert further("--station 'a $HOME; b'", ()) == ["--station", "a $HOME; b"]
    for text, words in (("--station 'a", "no closing quotation"), ("--out=x", "--out does not apply")):
        with pytest.raises(SystemExit, match=words):
            further(text, ("--out",))


def record(channel, time, *sources):
    listed = [dict(zip(("azimuth_deg", "snr_db", "trusted"), each), bearing_deg=None) for each in sources]
    return {"channel": channel, "time": time, "duration": 0.1, "sources": listed}


def test_the_stream_gives_the_strongest_bearing_that_is_trusted_and_fresh():
    steps = [
        (record(0, 0.0, (10, 30, False), (20, 20, True)), 20),
        (record(1, 0.0, (30, 5, True)), 20),
        (record(0, 0.1), 30),
        (record(0, 0.3, (10, 30, False)), -999),
    ]
    strongest = Strongest(compass=False)
    assert [strongest.update(each) for each, _ in steps] == [each for _, each in steps]
    assert Strongest(compass=True).update(steps[0][0]) == -999  # An azimuth is no compass bearing.

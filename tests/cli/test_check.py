"""`check` and `calibrate` on the inputs that people have."""

import json
from pathlib import Path

import numpy as np
import pytest
from accuracy.field_cases import LINE, line
from accuracy.rigs import band, delayed, noisy

from support import cli


def channel_files(delays=0.0):
    rng = np.random.default_rng(0)
    x = delayed(noisy(rng, 10 * band(rng, 0.6) * line(20.0)), delays) * [1, 1, 0.5, 1]
    for m in range(4):
        np.round(100 * np.column_stack([x[:, m].real, x[:, m].imag])).astype("<i2").tofile(f"ch{m}.sc16")
    return "ch0.sc16 ch1.sc16 ch2.sc16 ch3.sc16"


def test_the_table_gives_the_right_values_for_one_file_per_channel():
    result = cli(f"check {channel_files(np.array([0, 3, 0, 0.4]))} --rate 1M")
    level, _, clipped, delay, phase = np.array([row.split()[1:6] for row in result.out.splitlines()[1:5]], float).T
    assert result.status == 1 and "channel 1: it is 3.00 samples behind" in result.out
    assert level == pytest.approx(20 * np.log10(np.sqrt(101) * 100 / 32768 * np.array([1, 1, 0.5, 1])), abs=0.2)
    assert delay == pytest.approx([0, 3, 0, 0.4], abs=0.011) and not clipped.any()
    assert phase == pytest.approx(np.angle(line(20.0) / line(20.0)[0], deg=True), abs=0.5)


def test_a_calibration_cures_the_delays_and_the_earlier_one_is_kept():
    assert cli(f"calibrate {channel_files()} {LINE} --azimuth 20 --out c.json").status == 0
    before, files = Path("c.json").read_text(), channel_files(np.array([0, 3, 0, 0.4]))
    assert cli(f"calibrate {files} {LINE} --azimuth 20 --out c.json").status == 0
    assert Path("c.json.bak").read_text() == before and "delay" not in before
    stored = [each["delay_samples"] for each in json.loads(Path("c.json").read_text())["channels"]]
    assert stored == pytest.approx([0, 3, 0, 0.4], abs=0.01)
    result = cli(f"check {files} {LINE} --calibration c.json")
    assert result.status == 0 and result.out.endswith("The rig looks healthy.\n")


def test_a_calibration_is_never_written_over_samples():
    files, before = channel_files(), Path("ch0.sc16").read_bytes()
    result = cli(f"calibrate {files} {LINE} --out ch0.sc16")
    assert result.status == 2 and Path("ch0.sc16").read_bytes() == before

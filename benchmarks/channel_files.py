"""`doaflow estimate` on five sc16 files of 400 MB, beside the NumPy script on the same files."""

from common import DOAFLOW, scene, script, side_by_side  # isort: skip

import os
import subprocess
import tempfile
from functools import partial

import numpy as np

FILE_BYTES, WINDOW = 400 * 10**6, 4096


def write(folder: str, name: str, size: int) -> list[str]:
    piece = np.round(scene((5,), 1 << 16).view(np.float32).reshape(-1, 5, 2) * 1000).astype(np.int16)
    paths = [f"{folder}/{name}{m}.sc16" for m in range(5)]
    for m, path in enumerate(paths):
        with open(path, "wb") as file:
            file.writelines([piece[:, m].tobytes()] * (size // piece[:, m].nbytes + 1))
    return paths


def plain(paths: list[str]) -> None:
    files = [np.memmap(path, np.int16, "r") for path in paths]
    for start in range(0, len(files[0]), 2 * WINDOW):
        block = np.stack([each[start : start + 2 * WINDOW] for each in files]).astype(np.float32)
        script(block.view(np.complex64).T, WINDOW)


def ours(paths: list[str], peaks: dict[str, float]) -> None:
    options = ["--array", "ula:5", "--spacing", "0.5wl", "--out", f"{paths[0]}.jsonl"]
    child = subprocess.Popen([*DOAFLOW, "estimate", *paths, *options], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    os.remove(f"{paths[0]}.jsonl")  # Emptying it in the next round would wait for the disk.
    peaks[paths[0]] = usage.ru_maxrss / 1024


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sets = [write(folder, *each) for each in (("long", FILE_BYTES), ("tenth", FILE_BYTES // 10), ("short", 1))]
        peaks: dict[str, float] = {}
        for paths in sets:  # Before the script has grown this process, whose size a child starts with
            ours(paths, peaks)
        os.sync()
        jobs = partial(ours, sets[0], {}), partial(ours, sets[2], {}), partial(plain, sets[0])
        long, start_up, theirs = side_by_side(*jobs)
    print(
        f"{theirs / (long - start_up):.2f} x script after {start_up:.2f} s of start-up, {theirs / long:.2f} x with it"
    )
    print(f"peak memory {peaks[sets[0][0]]:.0f} MB, and {peaks[sets[1][0]]:.0f} MB for a tenth of the length")

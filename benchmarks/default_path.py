"""`doaflow estimate FILE --track` to JSON lines, with default settings, beside the NumPy script on the same file.

The command runs in this process, because the start-up of another varies too much to be subtracted.
"""

from common import scene, script, side_by_side, write_sigmf  # isort: skip

import contextlib
import gc
import io
import os
import tempfile
from functools import partial

import numpy as np

from doaflow.cli.app import run_command

SIZES = ((5, 16384, 4e9), (8, 4096, 3e9), (8, 256, 4e8))  # Channels, window, and the bytes of a run of about a second


def command(name: str, channels: int, window: int) -> None:
    options = f"--array ula:{channels} --spacing 0.5wl --window {window} --track --out {name}.jsonl"
    with contextlib.redirect_stderr(io.StringIO()) as said:
        assert run_command(["estimate", name, *options.split()]) == 0, said.getvalue()
    os.remove(f"{name}.jsonl")  # Emptying it in the next round would wait for the disk.


def mapped(name: str, channels: int, window: int) -> None:
    script(np.memmap(f"{name}.sigmf-data", np.complex64, "r").reshape(-1, channels), window)


def main() -> None:
    print("estimate FILE --track:  x script   windows per second     set-up")
    for channels, window, size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            piece, long, short = scene((channels,), 1 << 18), f"{folder}/long", f"{folder}/short"
            write_sigmf(long, piece, pieces := round(size / piece.nbytes))
            write_sigmf(short, piece[: 2 * window], 1)
            os.sync()
            command(short, channels, window)
            gc.freeze()  # As the command does after its start-up
            jobs = ((command, long), (command, short), (mapped, long))
            ours, set_up, plain = side_by_side(*(partial(job, name, channels, window) for job, name in jobs), rounds=9)
        rate = pieces * len(piece) / window / (ours - set_up)
        print(f"{channels:8} x {window:<6} {plain / (ours - set_up):14.2f} {rate:20,.0f} {set_up:8.2f} s", flush=True)


if __name__ == "__main__":
    main()

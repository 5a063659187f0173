"""Time and memory of `doaflow estimate` at ten times the usual window, file length and channel count."""

from common import DOAFLOW, free_port, resident_mb, scene, write_sigmf  # isort: skip

import os
import re
import subprocess
import tempfile
import time


def measure(channels: int, window: int, megabytes: int) -> None:
    piece = scene((channels,), 40960)
    pieces = megabytes * 10**6 // piece.nbytes
    with tempfile.TemporaryDirectory() as folder:
        write_sigmf(f"{folder}/a", piece, pieces)
        line = f"estimate {folder}/a --array ula:{channels} --spacing 0.5wl --window {window} --out {folder}/a.jsonl"
        reader = subprocess.Popen([*DOAFLOW, *line.split()], stderr=subprocess.PIPE, text=True)
        summary, peak = reader.stderr.read(), os.wait4(reader.pid, 0)[2].ru_maxrss // 1024
    seconds = re.search(r"done in ([\d.]+) s", summary)[1]
    print(f"{channels:3} channels, window {window:6}, {megabytes:5} MB: {seconds} s, peak {peak} MB", flush=True)


def outrun() -> None:
    """A Kraken's 42 MB frames into a graph that cannot keep up."""
    address = f"kraken://127.0.0.1:{free_port()}"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    radio = subprocess.Popen([*DOAFLOW, "simulate", address, "--chunk", "1048576"], **quiet)
    reader = subprocess.Popen([*DOAFLOW, *f"estimate {address} --array uca:5 --radius 0.2m --hop 16".split()], **quiet)
    time.sleep(20)
    peak = resident_mb(reader.pid, "VmHWM")
    for process in (reader, radio):
        process.terminate()
    print(f"outrun by v1 frames: peak {peak:.0f} MB;", re.search("stopped in .*", reader.communicate()[1])[0])


if __name__ == "__main__":
    for case in ((5, 4096, 500), (5, 40960, 500), (5, 4096, 5000), (50, 4096, 5000)):
        measure(*case)
    outrun()

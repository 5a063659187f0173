"""This checkout beside an earlier commit, in one run. `make bench AGAINST=COMMIT` runs this.

Each side runs the same jobs in a process of its own, and the two take turns, so that whatever else
the machine does falls on both alike.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 9


def serve() -> None:
    """Run each job whose name comes on standard input, and answer with its seconds."""
    from throughput import jobs

    made = jobs()
    print("|".join(made), flush=True)
    job, current = None, None
    for name in map(str.strip, sys.stdin):
        if name != current:
            job = None  # Two jobs' samples need not be in memory together.
            job, current = made[name](), name
        began = time.perf_counter()
        job()
        print(time.perf_counter() - began, flush=True)


def start(parent: str) -> subprocess.Popen:
    """A server that finds `doaflow` in this folder."""
    env = os.environ | {"PYTHONPATH": parent}
    return subprocess.Popen(
        [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env
    )


def seconds(server: subprocess.Popen, name: str) -> float:
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def compare(commit: str) -> None:
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(f"{old}/doaflow", filter="data")
        os.symlink(ROOT, f"{new}/doaflow")
        with start(old) as before, start(new) as after:
            names, _ = (side.stdout.readline().strip().split("|") for side in (before, after))
            print(f"{'job':<36} speed over {commit}: median (least to most of {ROUNDS} rounds)")
            for name in names:
                timed = partial(seconds, name=name)
                ratios = [timed(before) / timed(after) for _ in range(ROUNDS + 1)][1:]
                print(
                    f"{name:<36} {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})", flush=True
                )


if __name__ == "__main__":
    compare(sys.argv[1]) if sys.argv[1:] else serve()

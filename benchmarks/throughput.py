"""The whole graph beside the NumPy script and doa-py, in one run. `make bench` runs this."""

from common import DOAFLOW, estimator, run_graph, scene, script, side_by_side, write_sigmf  # isort: skip

import os
import subprocess
import tempfile
import threading
from collections.abc import Callable
from functools import partial

import numpy as np
from doa_py import arrays
from doa_py.algorithm import esprit

from doaflow import blocks

MEMORY_BYTES = 2 << 30  # Far more than any cache
FILE_BYTES = 2 * 10**9
SIZES = ((5, 16384), (8, 4096), (16, 4096), (8, 256))  # Channels and window
CHANNEL_SNAPSHOTS, LARGE_WINDOWS = 12_000_000, 200


def doa_py(x: np.ndarray, window: int) -> None:
    array = arrays.UniformLinearArray(m=x.shape[1], dd=0.5)
    for start in range(0, len(x) - window + 1, window):
        esprit(x[start : start + window].T, 2, array, 3e8)


def read_bandwidth() -> float:
    """Bytes a second that two threads can read."""
    halves = np.ones((2, MEMORY_BYTES // 8), np.float32)

    def read() -> None:
        threads = [threading.Thread(target=np.max, args=(half,)) for half in halves]
        for step in (threading.Thread.start, threading.Thread.join):
            list(map(step, threads))

    return halves.nbytes / side_by_side(read)[0]


def whole_graph(x: np.ndarray, array: str, window: int, noncircular: bool = False, sources: int | str = 2) -> None:
    source = blocks.MemorySource(samples=x, array=array, spacing="0.5wl")
    assert run_graph(source, estimator(window, noncircular, sources)) == len(x) // window


def long_scene(channels: int, window: int) -> np.ndarray:
    return scene((channels,), min(MEMORY_BYTES // (8 * channels * window), 1 << 15) * window)


def line_job(channels: int, window: int) -> Callable[[], None]:
    return partial(whole_graph, long_scene(channels, window), f"ula:{channels}", window)


def channel_job() -> Callable[[], None]:
    x = scene((5,), CHANNEL_SNAPSHOTS)

    def narrowband() -> None:
        source = blocks.MemorySource(samples=x, array="uca:5", radius="0.3wl", rate="2.4M")
        channel = blocks.Channelizer(offset="300k", bandwidth="12.5k")
        run_graph(source, [channel, blocks.Covariance(window=256), blocks.CircularScan(), blocks.ErrorMonitor()])

    return narrowband


def large_job() -> Callable[[], None]:
    return partial(whole_graph, scene((8, 8), LARGE_WINDOWS * 4096), "ura:8x8", 4096, noncircular=True)


def jobs() -> dict[str, Callable[[], Callable[[], None]]]:
    """What makes each job that against.py times."""
    lines = {f"{channels} x {window}": partial(line_job, channels, window) for channels, window in SIZES}
    return lines | {"one 12.5 kHz channel": channel_job, "8x8 NC Unitary": large_job}


def from_memory() -> None:
    bandwidth = read_bandwidth()
    print(f"memory reads at {bandwidth / 1e9:.1f} GB/s with two threads")
    print("channels x window   MS/s   x script   x doa-py   of memory bandwidth   x script with --sources auto")
    for channels, window in SIZES:
        x = long_scene(channels, window)
        few = x[: len(x) // window // 8 * window]
        graph = partial(whole_graph, x, f"ula:{channels}", window)
        ours, counting, plain, theirs = side_by_side(
            graph, partial(graph, sources="auto"), partial(script, x, window), partial(doa_py, few, window)
        )
        theirs *= len(x) / len(few)
        figures = f"{len(x) / ours / 1e6:6.1f} {plain / ours:10.2f} {theirs / ours:10.1f}"
        print(f"{channels:8} x {window:<6} {figures} {x.nbytes / ours / bandwidth:12.0%} {plain / counting:20.2f}")


def from_file() -> None:
    with tempfile.TemporaryDirectory() as folder:
        piece, commands = scene((5,), 1 << 18), []
        for name, pieces in (("long", FILE_BYTES // piece.nbytes + 1), ("short", 1)):
            write_sigmf(f"{folder}/{name}", piece, pieces)
            options = ["--array", "ula:5", "--spacing", "0.5wl", "--sources", "2"]
            options += ["--format", "jsonl", "--out", os.devnull]
            commands.append(
                partial(
                    subprocess.run,
                    [*DOAFLOW, "estimate", f"{folder}/{name}", *options],
                    check=True,
                    capture_output=True,
                )
            )

        def mapped() -> None:
            script(np.memmap(f"{folder}/long.sigmf-data", np.complex64, "r").reshape(-1, 5), 4096)

        os.sync()
        long, start_up, plain = side_by_side(*commands, mapped, rounds=9)
    print(f"estimate on 2 GB of SigMF: {plain / (long - start_up):.2f} x script, after {start_up:.2f} s of start-up")


def others() -> None:
    speed = CHANNEL_SNAPSHOTS / 2.4e6 / side_by_side(channel_job())[0]
    print(f"uca:5 at 2.4 MS/s cut to 12.5 kHz, with --sources auto: {speed:.0f} x real time")
    print(f"8x8 array, NC Unitary: {LARGE_WINDOWS / side_by_side(large_job())[0]:.0f} windows per second")


if __name__ == "__main__":
    import band  # Not above: against.py imports this file under versions that lack what these need.
    import default_path
    import locating

    default_path.main()
    from_memory()
    from_file()
    others()
    band.main()
    locating.main()

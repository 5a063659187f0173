"""The whole graph of `--offset all`, beside a NumPy script that only makes each bin's covariance."""

from common import DOAFLOW, run_graph, side_by_side  # isort: skip

import os
import subprocess
import tempfile
from functools import partial

import numpy as np
from accuracy.band_scenes import CENTRE, CIRCLE, RADIUS, RATE, Sender, band, busy_band

from doaflow import blocks

SECONDS, REPEATS, BINS, FRAMES = 2, 4, 1024, 512


def whole_graph(x: np.ndarray) -> None:
    source = blocks.MemorySource(samples=x, array="uca:5", radius=f"{RADIUS}m", rate=RATE, frequency=CENTRE)
    assert run_graph(source, [blocks.WholeBand(), blocks.Scan(), blocks.ErrorMonitor()]) > 80 * len(x) / RATE


def script(x: np.ndarray) -> None:
    window = np.hanning(BINS).astype(np.float32)[:, None]
    for start in range(0, len(x) - BINS * FRAMES + 1, BINS * FRAMES):
        spectra = np.fft.fft(x[start : start + BINS * FRAMES].reshape(FRAMES, BINS, -1) * window, axis=1)
        by_bin = np.ascontiguousarray(spectra.transpose(1, 2, 0))
        _ = by_bin @ by_bin.conj().swapaxes(1, 2)


def crowded_band() -> list[Sender]:
    rng = np.random.default_rng(0)
    figures = 11.5e3 * (np.arange(200) - 99.5), rng.uniform(-180, 180, 200), rng.uniform(0, 30, 200)
    return list(map(Sender, *figures))


def peak_memory(x: np.ndarray) -> float:
    """In MB, of the command on a file."""
    with tempfile.TemporaryDirectory() as folder:
        x.tofile(f"{folder}/band.cf32")
        command = [*DOAFLOW, "estimate", f"{folder}/band.cf32", *CIRCLE.split(), "--offset", "all", "--track"]
        # The extra process keeps this process's own size out of the figure.
        probe = "import os,subprocess,sys; print(os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2].ru_maxrss)"
        result = subprocess.run([DOAFLOW[0], "-c", probe, *command, "--out", os.devnull], capture_output=True)
    return int(result.stdout) / 1024


def main() -> None:
    for name, senders in (("21 signals", busy_band(SECONDS)), ("200 signals", crowded_band())):
        x = np.tile(band(senders, SECONDS, dc=3), (REPEATS, 1))
        ours, plain = side_by_side(partial(whole_graph, x), partial(script, x), rounds=3)
        figures = f"{SECONDS * REPEATS / ours:.1f} x real time, {plain / ours:.2f} x script, {peak_memory(x):.0f} MB"
        print(f"the whole band with {name}: {figures}")


if __name__ == "__main__":
    main()

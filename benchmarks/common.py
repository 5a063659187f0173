"""What the benchmarks share: the scene, the NumPy script to beat, and the graph."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["DOAFLOW_WAIT_FOR_COMPILER"] = "1"

import json
import socket
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from doaflow import blocks, dsp
from doaflow.runtime import Block, Graph

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))  # For the radios' frames

DOAFLOW = [sys.executable, "-m", "doaflow.cli"]


def scene(shape: tuple[int, ...], snapshots: int) -> np.ndarray:
    """Two BPSK sources at 10 dB, time-major complex64."""
    rng, length = np.random.default_rng(0), min(snapshots, 1 << 18)
    steering = dsp.steering(shape, np.outer([-0.5, 0.9], np.ones(len(shape)))) * np.exp([0, 1j])
    noise = rng.standard_normal((length, 2 * len(steering)), np.float32).view(np.complex64)
    x = noise / np.float32(2**0.5) + (rng.choice([-1, 1], (length, 2)) @ steering.T * 10**0.5).astype(np.complex64)
    return np.tile(x, (-(-snapshots // length), 1))[:snapshots]


def script(x: np.ndarray, window: int) -> None:
    """What anyone would write: Standard ESPRIT for two sources, with no error bar."""
    for start in range(0, len(x) - window + 1, window):
        block = x[start : start + window]
        signal = np.linalg.eigh(block.T @ block.conj())[1][:, -2:]
        np.angle(np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:])[0]))


def estimator(window: int, noncircular: bool = False, sources: int | str = 2) -> list[Block]:
    """Unitary ESPRIT, with smoothing and error bars."""
    later = [blocks.SpatialSmoothing(sources=sources), blocks.Esprit(sources=sources), blocks.ErrorMonitor()]
    return [blocks.Covariance(window=window), *[blocks.NcAugmentation()] * noncircular, *later]


def run_graph(source: Block, middle: list[Block]) -> int:
    """The windows that reach a counting sink."""
    return Graph().connect(source, *middle, blocks.Counter()).run()["counter"]["counts"]["windows"]


def side_by_side(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """The median seconds of each job, run in turn after one round to warm up."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, taken in zip(jobs, times):
            began = time.perf_counter()
            job()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in times]


def free_port() -> int:
    """A loopback port that is free now."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def resident_mb(pid: int, field: str = "VmRSS") -> float:
    """A process's memory now, or with VmHWM at its peak."""
    with open(f"/proc/{pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1024


def write_sigmf(name: str, piece: np.ndarray, pieces: int) -> None:
    """A recording of one piece, repeated."""
    head = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": piece.shape[1]}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": head}))
    with open(f"{name}.sigmf-data", "wb") as file:
        for _ in range(pieces):
            piece.tofile(file)

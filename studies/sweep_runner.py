"""Running a sweep on this machine or a cluster, into a CSV file that it can resume from."""

import csv
import hashlib
import io
import logging
import math
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..dsp.kernels.blas import one_blas_thread
from ..formats.files import replace_file
from ..formats.text import read_text
from ..runtime import BadInput
from .monte_carlo import Point
from .sweeps import Sweep

log = logging.getLogger("doaflow")

VERSION = 1
COLUMNS = (
    "version",
    "sweep",
    "axis",
    "value",
    "variant",
    "subarrays",
    "trials",
    "rmse",
    "predicted",
    "paper",
    "crb",
    "nc_crb",
)
Row = dict[str, Any]


def run_sweep(
    sweep: Sweep,
    path: Path,
    workers: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: Callable[[int], None] = lambda trials: None,
    stopped: threading.Event | None = None,
) -> list[Row]:
    """The rows of all finished points, those of an earlier run into the same file included."""
    stopped = stopped or threading.Event()
    if not os.access(path.absolute().parent, os.W_OK) or path.is_dir():
        raise BadInput(f"cannot write {path}: it is a folder, or its folder is missing or read-only")
    mark = hashlib.sha256(repr((sweep.axis, sweep.values, sweep.points)).encode()).hexdigest()[:12]
    rows = [] if overwrite else _stored(path, f"{sweep.name}-{mark}")
    finished = {float(row["value"]) for row in rows}
    left = [(value, point) for value, point in zip(sweep.values, sweep.points) if value not in finished]
    if finished:
        log.info("resuming: %d of %d points are in %s", len(finished), len(sweep.points), path)
    theories = [_theory(sweep, value, point) for value, point in left]
    done = len(finished) * sweep.points[0].trials
    with _executor(workers, cluster) as (executor, width):
        tasks = (
            executor.submit(_batch, point, *batch, [each["subarrays"] for each in theory])
            for (_, point), theory in zip(left, theories)
            for batch in point.batches()
        )
        results = _in_order(tasks, 4 * width, stopped)
        for (value, point), theory in zip(left, theories):
            sums = []
            for (_, trials), result in zip(point.batches(), results):
                sums.append(result)
                progress(done := done + trials)
            if len(sums) < len(point.batches()):
                break
            for curve, predicted, errors in zip(point.curves, theory, zip(*sums)):
                head = {"version": VERSION, "sweep": f"{sweep.name}-{mark}", "axis": sweep.axis, "value": value}
                measured = {
                    "variant": curve.name,
                    "trials": point.trials,
                    "rmse": math.sqrt(math.fsum(errors) / point.trials),
                }
                rows.append(head | measured | predicted | {"subarrays": " ".join(map(str, predicted["subarrays"]))})
            _save(path, rows)
    return rows


def _theory(sweep: Sweep, value: float, point: Point) -> list[Row]:
    try:
        return point.theory()
    except ValueError as error:
        raise BadInput(f"at {sweep.axis} {value:g}: {error}") from None


def _batch(point: Point, batch: int, trials: int, subarrays: list[list[int]]) -> list[float]:
    with one_blas_thread():  # More threads would also round differently.
        return point.squared_errors(batch, trials, subarrays)


def _in_order(tasks: Iterator[Future], ahead: int, stopped: threading.Event) -> Iterator[Any]:
    """Results in the order of their tasks, with only so many submitted at a time."""
    running: deque[Future] = deque()
    while not stopped.is_set():
        while len(running) < ahead and (task := next(tasks, None)):
            running.append(task)
        if not running:
            return
        if wait([running[0]], timeout=0.1).done:
            yield running.popleft().result()


@contextmanager
def _executor(workers: int | None, cluster: str | None) -> Iterator[tuple[Executor, int]]:
    if cluster:
        with _client(cluster) as client:
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 2)
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers is not None and not 1 <= workers <= 256:
        raise BadInput("workers must be from 1 to 256")
    workers = workers or cores
    context = multiprocessing.get_context("spawn")
    executor = ThreadPoolExecutor(1) if workers == 1 else ProcessPoolExecutor(workers, context, _follow_parent)
    try:
        yield executor, workers
    except BaseException:
        for child in multiprocessing.active_children():
            child.kill()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent
    threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()  # type: ignore[func-returns-value]


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BadInput('--cluster needs Dask; install doaflow with its extra: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise BadInput(f"no Dask scheduler answers at {address}; check the address, and start one") from None


def _stored(path: Path, sweep: str) -> list[Row]:
    if not path.exists():
        return []
    rows = list(csv.DictReader(io.StringIO(read_text(path))))
    if any(tuple(row) != COLUMNS or row["sweep"] != sweep or None in row.values() for row in rows) or (
        not rows and path.stat().st_size
    ):
        raise BadInput(f"{path} holds something else than this sweep; choose another --out, or give --overwrite")
    return rows


def _save(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    replace_file(path, text.getvalue())

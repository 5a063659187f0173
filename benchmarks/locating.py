"""The time and memory that fixes take, from files and live."""

from common import resident_mb, side_by_side  # isort: skip

import json
import os
import tempfile
import time
from functools import partial

import numpy as np
from location.hunts import drive, judged, rows_of

import doaflow
from doaflow import blocks
from doaflow.formats.bearings.rows import Row
from doaflow.runtime import Bearings

METRES_PER_HOUR, LIVE_ROWS = 43_200, 5


def write_records(path: str, rows: list[dict]) -> None:
    """With the fields of a real record, so that it is as long."""
    numbers = ("azimuth_deg", "azimuth_std_deg", "azimuth_noise_std_deg", "azimuth_bound_deg", "snr_db")
    nulls = ("elevation_deg", "elevation_std_deg", "elevation_noise_std_deg", "elevation_bound_deg", "track")
    source = dict.fromkeys(numbers, np.pi) | dict.fromkeys(nulls) | {"trusted": True, "flags": [], "bearing_std_deg": 3}
    with open(path, "w") as file:
        for number, row in enumerate(rows):
            window = {"version": 1, "channel": 0, "window": number, "utc": 1e9 + number / 5, "frequency_hz": 433920000}
            window |= {"station": "car", "latitude": row["latitude"], "longitude": row["longitude"], "flags": []}
            print(json.dumps(window | {"sources": [source | {"bearing_deg": row["bearing_deg"]}]}), file=file)


def live(rows: list[dict]) -> None:
    """Ten hours of bearings come in, and at every hundredth second a fix is timed."""
    locator, taken, memory = blocks.Locator(interval=0), [], []
    for first in range(0, len(rows), 100 * LIVE_ROWS):
        frame = Bearings.of_rows([Row(*each.values(), 3.0) for each in rows[first : first + 100 * LIVE_ROWS]], "car")
        locator._free_at, began = 0.0, time.perf_counter()
        assert list(locator.feed(frame))
        taken.append(1e3 * (time.perf_counter() - began))
        memory.append(resident_mb(os.getpid()))
    print(f"a live fix: median {np.median(taken[1:]):.0f} ms, longest {max(taken[1:]):.0f} ms")
    print("memory after 2, 5 and 10 hours:", *(f"{memory[len(memory) * k // 10 - 1]:.0f} MB" for k in (2, 5, 10)))


def main() -> None:
    drives = [rows_of(*drive(1, hours * METRES_PER_HOUR)) for hours in (1, 10)]
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{k}.jsonl" for k in range(2)]
        for path, rows in zip(paths, drives):
            write_records(path, rows)
        one, ten = side_by_side(*(partial(doaflow.locate, path) for path in paths), rounds=3)
        misses = [judged(doaflow.locate(path)[0])[0] for path in paths]
    print(f"a drive of one hour is located in {one:.2f} s, and ten hours take {ten / one:.1f} times as long")
    print(f"their fixes miss by {misses[0]:.0f} and {misses[1]:.0f} m")
    live(drives[1])


if __name__ == "__main__":
    main()

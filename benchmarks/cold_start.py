"""The demo's first bearing with an empty cache of compiled code, and with a full one."""

from common import DOAFLOW  # isort: skip

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np


def demo(cache: str, seconds: float) -> tuple[float, np.ndarray]:
    """The seconds to the first record, and the azimuths."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "DOAFLOW_WAIT_FOR_COMPILER": ""}
    command, began = [*DOAFLOW, "run", "demo", "--format", "jsonl", "--duration", str(seconds)], time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        lines, first = [process.stdout.readline()], time.perf_counter() - began
        lines += process.stdout.readlines()
    return first, np.array([each["azimuth_deg"] for line in lines for each in json.loads(line)["sources"]])


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        cold, slow = demo(cache, 2)
        while any(Path(cache).glob("*/*/*.request")):
            time.sleep(0.5)
        compiled = time.perf_counter() - began
        warm, fast = min((demo(cache, 2) for _ in range(3)), key=lambda each: each[0])
    print(f"first bearing after {cold:.2f} s with an empty cache and {warm:.2f} s with a full one: {cold / warm:.2f} x")
    print(f"the cache was full after {compiled:.0f} s, and the azimuths differ by {abs(slow - fast).max():.1e} degrees")


if __name__ == "__main__":
    main()

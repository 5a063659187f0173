"""Mutate valid input for each parser: `python benchmarks/fuzz.py [SECONDS for each] [PARSER]...`."""

import faulthandler
import logging
import os
import random
import resource
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from parsers import TARGETS


def fuzz(target, seconds: float) -> int:
    """The number of distinct faults, each printed with the seed that shows it."""
    faults, seed, deadline = set(), 0, time.monotonic() + seconds
    while time.monotonic() < deadline:
        faulthandler.dump_traceback_later(120, exit=True)  # A hang; the first call may compile.
        try:
            target(random.Random(seed))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            if (place.filename, place.lineno) not in faults:
                faults.add((place.filename, place.lineno))
                print(f"  seed {seed}: {error!r:.150} at {Path(place.filename).name}:{place.lineno}")
        seed += 1
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(f"{target.__name__}: {seed} inputs, {len(faults)} faults, peak {peak} MB", flush=True)
    return len(faults)


if __name__ == "__main__":
    faulthandler.enable()
    logging.disable()
    warnings.simplefilter("ignore", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        chosen = [each for each in TARGETS if each.__name__ in sys.argv[2:] or len(sys.argv) < 3]
        sys.exit(sum(fuzz(each, float(sys.argv[1]) if sys.argv[1:] else 180) for each in chosen) > 0)

"""Whether the direction finder in GNU Radio keeps up with five channels at 2.4 MS/s.

GNU Radio repeats a scene from memory as fast as the block takes it, and receives every record as a message. The time
runs from the first record to the last, so start-up is left out. It installs the blocks in a scratch folder.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import DOAFLOW, free_port, scene

SYSTEM_PYTHON = "/usr/bin/python3"
CHANNELS, RATE, SECONDS = 5, 2.4e6, 10

FLOWGRAPH = """
import json, os, sys, time
sys.path.append(os.path.expanduser("~/.local/share/doaflow/companion"))
import numpy as np, pmt
from doaflow_blocks.finder import DirectionFinder
from gnuradio import blocks, gr

class Clock(gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "clock", None, None)
        self.times = []
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.note)

    def note(self, record):
        self.times.append(time.perf_counter())

x, snapshots, settings = np.fromfile(sys.argv[1], np.complex64), int(sys.argv[2]), json.loads(sys.argv[3])
top, finder, clock = gr.top_block(), DirectionFinder(**settings), Clock()
for antenna, samples in enumerate(x.reshape(-1, settings["antennas"]).T):
    source, head = blocks.vector_source_c(samples.tolist(), True), blocks.head(8, snapshots)
    top.connect(source, head, (finder, antenna))
top.msg_connect(finder, "records", clock, "in")
top.run()
print(json.dumps([len(clock.times), clock.times[-1] - clock.times[0]]))
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        cache = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "GR_", "GRC_"))}
        environment = kept | {"HOME": home, "XDG_CACHE_HOME": cache}
        subprocess.run([*DOAFLOW, "companion", "install"], env=environment, check=True, capture_output=True)
        scene((CHANNELS,), 1 << 18).tofile(samples := Path(home, "scene.cf32"))
        line = {"antennas": CHANNELS, "rate": RATE, "shape": "line", "spacing": "0.5wl"}
        page = {"track": True, "page": "serve", "listen": f"127.0.0.1:{free_port()}"}
        print(f"{'Settings':<42}{'MS/s':>6}{'x real time':>13}")
        for name, window, settings in (
            ("Default", 4096, line),
            ("Tracker and page", 4096, line | page),
            ("Tracker and page, window of 16,384", 16384, line | page),
        ):
            windows = int(SECONDS * RATE / window)
            arguments = [str(samples), str(windows * window), json.dumps(settings | {"window": window})]
            done = subprocess.run(
                [SYSTEM_PYTHON, "-c", FLOWGRAPH, *arguments], env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(done.stderr)
            records, seconds = json.loads(done.stdout.splitlines()[-1])
            if records != windows:
                sys.exit(f"{records} records came for {windows} windows")
            speed = (records - 1) * window / seconds
            print(f"{name:<42}{speed / 1e6:>6.1f}{speed / RATE:>13.1f}", flush=True)


if __name__ == "__main__":
    main()

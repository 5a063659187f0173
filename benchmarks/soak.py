"""Full speed with the tracker and a browser attached: `python benchmarks/soak.py [MINUTES]`."""

from common import estimator, resident_mb, scene  # isort: skip

import os
import shutil
import sys
import time
from collections.abc import Iterator

import numpy as np
from playwright.sync_api import sync_playwright

from doaflow import blocks, dsp
from doaflow.display import DisplaySink
from doaflow.runtime import Block, Estimates, Graph, Samples, Source, Stream

WINDOW = 4096


class Endless(Source[Samples]):
    def start(self, stream: Stream) -> Stream:
        return Stream(dsp.Array.parse("ula:5", "0.5wl"), 5, rate=2.4e6)

    def frames(self) -> Iterator[Samples]:
        x = scene((5,), 1 << 18)
        return (Samples(self.stream, x, start) for start in range(0, 1 << 62, len(x)))


class Audit(Block[Estimates, None]):
    """Fails the graph at the first window that is missing or out of place."""

    seen: int = 0

    def work(self, batch: Estimates) -> None:
        expected = self.seen + np.arange(len(batch))
        assert (batch.windows["index"] == expected).all() and (batch.windows["start"] == expected * WINDOW).all()
        self.seen += len(batch)


if __name__ == "__main__":
    audit, page, tracker = Audit(), DisplaySink(listen="127.0.0.1:0"), blocks.Tracker()
    graph = Graph().connect(Endless(), *estimator(WINDOW), tracker, audit).connect(tracker, page)
    graph.connect("endless", blocks.SpectrumMeter(), page).connect(tracker, blocks.JsonLinesSink(path=os.devnull))
    with graph.start() as run, sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        tab = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        tab.goto(page.url)
        began = time.monotonic()
        for minute in range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 20)):
            run.wait(began + 60 * minute - time.monotonic())
            figures = f"{audit.seen:,} windows, sample {audit.seen * WINDOW / 2**32:.1f} x 2^32"
            print(
                f"minute {minute}: {resident_mb(os.getpid()):.0f} MB, {figures}, {tab.text_content('#state')}",
                flush=True,
            )
    print("no window was lost" if not run.error else run.error)

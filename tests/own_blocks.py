"""A user's frame type and blocks, in a module that a child process can import."""

import time
from dataclasses import dataclass, field

import numpy as np

from doaflow import blocks
from doaflow.runtime import Block, Frame, Samples


@dataclass(frozen=True)
class Level(Frame):
    power: np.ndarray
    start: int
    extras: dict = field(default_factory=dict)
    unit: str | None = "W"


class Meter(Block[Samples, Level]):
    def work(self, frame):
        extras = {"peak": (np.int64(3), 1 + 2j), 4: [None, b"x"]}
        return Level(frame.stream, (abs(frame.data) ** 2).mean(axis=0), frame.start, extras, None)


class Keep(Block[Level, None]):
    seen: list = []

    def work(self, frame):
        self.seen.append(frame)


class Breaks(Block[Samples, Samples]):
    after: int = 3

    def work(self, frame):
        return frame if frame.start < self.after * len(frame) else 1 / 0


class Slow(blocks.JsonLinesSink):
    seconds: float = 0.2

    def work(self, batch):
        time.sleep(self.seconds)
        super().work(batch)

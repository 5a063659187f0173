"""The recent records of every signal, so that whichever one is chosen has a past."""

from collections import deque

import numpy as np

from ..runtime import Estimates
from ..runtime.frames.records import json_lines
from .windows import KEPT

RECORD_BYTES = 24 << 20  # A record has about 650 bytes, so 512 steady signals keep over ten seconds each.
_BATCH_BYTES, _BATCHES = 8 << 20, 512  # Two seconds of 512 signals on five elements, or two minutes of a few


class SignalRecords:
    """Records as JSON. When room runs out, the signals that have the most lose their oldest, and rare bursts stay."""

    def __init__(self) -> None:
        self.count = self.size = 0
        self._lines: dict[int, deque[tuple[int, bytes]]] = {}  # Each with the count at which it came
        self._batches: deque[tuple[Estimates, int]] = deque()  # With their sizes. Only they hold the moments.
        self._batch_bytes = 0

    def add(self, batch: Estimates) -> list[bytes]:
        """Keep a batch, and return its records."""
        lines = [line[:-1] for line in json_lines(batch)]
        for number, line in zip(batch.channel_numbers.tolist(), lines):
            own = self._lines.setdefault(number, deque())
            self.count += 1
            own.append((self.count, line))
            self.size += len(line) - (len(own.popleft()[1]) if len(own) > KEPT else 0)
        if self.size > RECORD_BYTES:
            self._trim()
        self._batches.append((batch, sum(each.nbytes for each in batch.arrays().values())))
        self._batch_bytes += self._batches[-1][1]
        while len(self._batches) > (1 if self._batch_bytes > _BATCH_BYTES else _BATCHES):
            self._batch_bytes -= self._batches.popleft()[1]
        return lines

    def _trim(self) -> None:
        """Free an eighth of the room, so that this is seldom done."""
        most = max(map(len, self._lines.values()))
        while self.size > RECORD_BYTES * 7 // 8 and most > 1:
            most = most * 7 // 8
            for own in self._lines.values():
                while len(own) > most:
                    self.size -= len(own.popleft()[1])

    def forget(self, number: int) -> None:
        """Drop a signal's records."""
        self.size -= sum(len(line) for _, line in self._lines.pop(number, ()))

    def since(self, number: int, count: int) -> list[bytes]:
        """A signal's records that came after `count` records of all signals had come."""
        return [line for at, line in self._lines.get(number, ()) if at > count]

    def last_window(self, number: int) -> Estimates | None:
        """The signal's last window with its moments, if that is still kept."""
        for batch, _ in reversed(self._batches):
            if len(rows := np.flatnonzero(batch.channel_numbers == number)):
                return batch.select([int(rows[-1])])
        return None

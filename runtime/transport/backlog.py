"""Where a radio's frames wait for a graph that is behind."""

import threading
from collections import Counter, deque
from dataclasses import replace
from typing import Any

from ...dsp.flags import Flag
from ..frames.frame import Frame
from ..frames.samples import Samples, join_samples
from .pipes import MESSAGE_BYTES

BACKLOG_BYTES = 96 << 20  # Two frames of a Kraken v1.
_OVERHEAD_BYTES = 4096  # So that a flood of tiny frames is bounded too.


class Backlog:
    """A queue that never blocks its writer: past its size it drops the oldest frames, and counts them."""

    def __init__(self, counts: Counter[str], limit: int = BACKLOG_BYTES) -> None:
        self._counts, self._limit = counts, limit
        self._frames: deque[tuple[Frame, int]] = deque()
        self._changed = threading.Condition()
        self._bytes, self._lost, self._closed = 0, False, False

    def put(self, frame: Frame) -> None:
        """Add a frame."""
        size = frame.nbytes + _OVERHEAD_BYTES
        with self._changed:
            self._counts["frames received"] += 1
            while self._frames and self._bytes + size > self._limit:
                self._bytes -= self._frames.popleft()[1]
                self._counts["frames dropped"] += 1
                self._lost = True
            self._frames.append((frame, size))
            self._bytes += size
            self._changed.notify()

    def close(self) -> None:
        """No more frames will come."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def get(self) -> Frame | None:
        """The oldest frame, flagged if others were dropped before it; None after the last.

        Samples that have piled up come out as one frame, so a graph that is behind gets cheaper to run.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self._closed)
            taken: list[Any] = []
            room = MESSAGE_BYTES
            while self._frames and (
                not taken or (self._frames[0][1] <= room and _continues(taken[-1], self._frames[0][0]))
            ):
                frame, size = self._frames.popleft()
                taken.append(frame)
                self._bytes, room = self._bytes - size, room - size
            self._counts["frames processed"] += len(taken)
            lost, self._lost = self._lost, False
        if not taken:
            return None
        frame = taken[0] if len(taken) == 1 else replace(taken[0], data=join_samples([each.data for each in taken]))
        return frame.after_gap() if lost else frame

    def discard(self) -> None:
        """Count what is left as dropped."""
        with self._changed:
            if self._frames:
                self._counts["frames dropped"] += len(self._frames)
            self._frames.clear()


def _continues(before: Frame, after: Frame) -> bool:
    if not (isinstance(before, Samples) and isinstance(after, Samples)) or after.truth is not None:
        return False
    alike = (after.stream, after.data.dtype, after.utc is None) == (
        before.stream,
        before.data.dtype,
        before.utc is None,
    )
    return alike and after.start == before.end and after.flags == before.flags & ~Flag.GAP.value

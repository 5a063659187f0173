"""Where a radio's frames wait for a graph that is behind."""

import threading
from collections import Counter, deque

from .frames import Frame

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
        """The oldest frame, flagged if others were dropped before it; None after the last."""
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self._closed)
            if not self._frames:
                return None
            frame, size = self._frames.popleft()
            self._bytes -= size
            lost, self._lost = self._lost, False
        return frame.after_gap() if lost else frame

    def discard(self) -> None:
        """Count what is left as dropped."""
        with self._changed:
            if self._frames:
                self._counts["frames dropped"] += len(self._frames)
            self._frames.clear()

"""Letting one thread run neighbouring blocks in turn.

Waking another thread for a small frame costs more than the work does, and threads fight over the interpreter's lock. So
a sender runs its reader's step itself, if that step is short or the sender has nothing else to do. The frame still goes
through the pipe.
"""

import queue
import threading
import time
from collections.abc import Callable

from .frames.frame import Frame
from .frames.samples import Samples

_SMALL_BYTES = 128 << 10  # Some forty windows. With more, kernels take most of the time, and those run in parallel.
_SMALL_SAMPLES = 2 << 20  # Their moments take a millisecond.
_SHORT_SECONDS = 2e-3  # Ten times what waking a thread costs. A longer step would delay the sender's other readers.
_LONG_STEPS = 8  # In a row, which show a slow block. Fewer may be the fault of another thread.
_PATIENCE_SECONDS = 0.02  # For a block's own thread to end its step: four of the interpreter's time slices
_IDLE_SECONDS = 0.25


class Turns:
    """Decides which thread takes the next message of a block whose senders are all in this process.

    Args:
        step: Takes one message from the block's pipe, and works on it. It returns whether that was a frame.
    """

    def __init__(self, step: Callable[[], bool]) -> None:
        self._step, self._turn = step, threading.Lock()
        self._due = queue.SimpleQueue[None]()  # One entry for each message that is left to the block's own thread
        self._host = self  # The block whose thread is running this one's step
        self._long_steps = _LONG_STEPS  # In a row. The first step loads kernels.
        self._reserved = False  # For the block's own thread
        self._stepped_at = 0.0
        self._error: Exception | None = None
        self.lent = 0.0  # The seconds that other threads have spent on this block and its readers
        self.borrowed = 0.0  # The seconds that this block's steps have spent on its readers

    def announce(self, frame: Frame | None) -> None:
        """A message is in the pipe. Leave it to the block's own thread."""
        self._due.put(None)

    def offer(self, sender: "Turns", frame: Frame | None) -> None:
        """A message is in the pipe. Work on it now, if that pays and the block is free."""
        if frame is None or not self._claim(sender, frame):
            return self.announce(frame)
        began, self._host = time.perf_counter(), sender._host
        try:
            while self._step_for_other() and _taken(self._due, 0):
                pass
        except Exception as error:
            self._error, self._reserved = error, True
            self.announce(frame)
        finally:
            self._host = self
            self._turn.release()
        taken = time.perf_counter() - began
        self.lent, sender.borrowed = self.lent + taken, sender.borrowed + taken

    def _claim(self, sender: "Turns", frame: Frame) -> bool:
        """After a hiccup, small frames are drawn back to one thread. Several would stay behind, fighting each other."""
        if frame.nbytes <= (_SMALL_SAMPLES if isinstance(frame, Samples) else _SMALL_BYTES):
            return self._long_steps < _LONG_STEPS and self._turn.acquire(timeout=_PATIENCE_SECONDS)
        spare = sender._host._due.empty() and not isinstance(frame, Samples)
        return spare and self._due.empty() and self._turn.acquire(False)

    def _step_for_other(self) -> bool:
        """The message may be a sender's end, which only the block's own thread can act on."""
        worked = not self._reserved and self._timed_step()
        if not worked:
            self.announce(None)
        return worked

    def take(self, idle: Callable[[], None]) -> None:
        """On the block's own thread: wait a little for a message and work on it, or else call `idle`."""
        due = _taken(self._due, _IDLE_SECONDS)
        with self._turn:
            self._reserved = True  # It stays so after an error.
            if self._error:
                raise self._error
            if due:
                self._timed_step()
            elif time.perf_counter() > self._stepped_at + _IDLE_SECONDS / 2:
                idle()
            self._reserved = False

    def end(self) -> None:
        """From now on, only the block's own thread uses its pipe."""
        with self._turn:
            self._reserved = True

    def _timed_step(self) -> bool:
        began, borrowed = time.perf_counter(), self.borrowed
        worked = self._step()
        self._stepped_at = time.perf_counter()
        short = self._stepped_at - began - (self.borrowed - borrowed) < _SHORT_SECONDS
        self._long_steps = 0 if short else self._long_steps + 1
        return worked


def _taken(due: queue.SimpleQueue[None], seconds: float) -> bool:
    """Whether there was an entry to take within this time."""
    try:
        return (seconds > 0 or not due.empty()) and due.get(timeout=seconds) is None
    except queue.Empty:
        return False

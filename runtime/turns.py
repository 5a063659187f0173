"""Letting one thread run neighbouring blocks in turn.

Waking another thread for a small frame costs more than the work does, and threads fight over the interpreter's lock. So
a sender runs its reader's step itself, if that step is short or the sender has nothing else to do. The frame still goes
through the pipe.
"""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from .frames.frame import Frame

_SMALL_BYTES = 64 << 10  # Some ten windows. With more, kernels take most of the time, and those run in parallel.
_SHORT_SECONDS = 2e-3  # Ten times what waking a thread costs. A longer step would delay the sender's other readers.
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
        self._short = False  # The first step loads kernels.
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
        if frame is None or not self._due.empty():
            return self.announce(frame)
        pays = self._short if frame.nbytes <= _SMALL_BYTES else sender._host._due.empty()
        if not (pays and self._turn.acquire(False)):
            return self.announce(frame)
        began, self._host = time.perf_counter(), sender._host
        try:
            # The first message may be another sender's end, which only the block's own thread can act on.
            if self._reserved or not self._timed_step():
                self.announce(frame)
        except Exception as error:
            self._error, self._reserved = error, True
            self.announce(frame)
        finally:
            self._host = self
            self._turn.release()
        taken = time.perf_counter() - began
        self.lent, sender.borrowed = self.lent + taken, sender.borrowed + taken

    def take(self, idle: Callable[[], None]) -> None:
        """On the block's own thread: wait a little for a message and work on it, or else call `idle`."""
        due = False
        with suppress(queue.Empty):
            due = self._due.get(timeout=_IDLE_SECONDS) is None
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
        self._short = self._stepped_at - began - (self.borrowed - borrowed) < _SHORT_SECONDS
        return worked

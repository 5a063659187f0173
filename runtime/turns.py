"""Letting one thread run neighbouring light blocks in turn.

Waking another thread for a small frame costs more than the work does, and the threads then fight over the interpreter's
lock. So a sender runs its reader's step itself, when that is short. The frame still goes through the pipe.
"""

import threading
import time
from collections.abc import Callable

from .frames.frame import Frame

_SMALL_BYTES = 256 << 10  # A larger frame is worth a thread of its own, since kernels then take most of the time.
_SHORT_SECONDS = 2e-3  # Likewise a step that took longer than this. It is ten times what waking a thread costs.
_IDLE_SECONDS = 0.25


class Turns:
    """Decides which thread takes the next message of a block whose senders are all in this process.

    Args:
        step: Takes one message from the block's pipe, and works on it. It returns whether that was a frame.
    """

    def __init__(self, step: Callable[[], bool]) -> None:
        self._step, self._turn, self._due = step, threading.Lock(), threading.Semaphore(0)
        self._short, self._over = False, False  # The first step loads kernels.
        self._stepped_at = 0.0
        self._error: Exception | None = None
        self.lent = 0.0  # The seconds that other threads have spent on this block and its readers
        self.borrowed = 0.0  # The seconds that this block's steps have spent on its readers

    def announce(self, frame: Frame | None) -> None:
        """A message is in the pipe. Leave it to the block's own thread."""
        self._due.release()

    def offer(self, sender: "Turns", frame: Frame | None) -> None:
        """A message is in the pipe. Work on it now, if that is quick and the block is free."""
        if not (self._short and frame is not None and frame.nbytes <= _SMALL_BYTES and self._turn.acquire(False)):
            return self.announce(frame)
        began = time.perf_counter()
        try:
            # The first message may be another sender's end, which only the block's own thread can act on.
            if self._over or self._error or not self._timed_step():
                self._due.release()
        except Exception as error:
            self._error = error
            self._due.release()
        finally:
            self._turn.release()
        taken = time.perf_counter() - began
        self.lent, sender.borrowed = self.lent + taken, sender.borrowed + taken

    def take(self, idle: Callable[[], None]) -> None:
        """On the block's own thread: wait a little for a message and work on it, or else call `idle`."""
        due = self._due.acquire(timeout=_IDLE_SECONDS)
        with self._turn:
            self._over = True  # It stays so after an error.
            if self._error:
                raise self._error
            if due:
                self._timed_step()
            elif time.perf_counter() > self._stepped_at + _IDLE_SECONDS / 2:
                idle()
            self._over = False

    def end(self) -> None:
        """From now on, only the block's own thread uses its pipe."""
        with self._turn:
            self._over = True

    def _timed_step(self) -> bool:
        began, borrowed = time.perf_counter(), self.borrowed
        worked = self._step()
        self._stepped_at = time.perf_counter()
        self._short = self._stepped_at - began - (self.borrowed - borrowed) < _SHORT_SECONDS
        return worked

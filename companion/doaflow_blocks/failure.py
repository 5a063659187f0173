"""Stopping the whole flowgraph when a child has failed."""

import atexit
import os
import signal
import sys
import threading
import time
from contextlib import suppress

WORK_DONE = -1  # What `work` returns to end a block
_HANDLER_SECONDS = 2  # A flowgraph with a window sets its handler only after it has started.
_first = threading.Lock()
_signalled = threading.Event()


def stop_flowgraph(reason: str) -> None:
    """A block cannot reach its flowgraph, but each one that Companion generates stops on SIGTERM.

    A program with no handler is not signalled, since that would kill it. There only the connected blocks end.
    """
    with suppress(OSError):
        print(f"doaflow: stopping the flowgraph, because {reason}", file=sys.stderr, flush=True)
    if not _first.acquire(blocking=False):
        return
    deadline = time.monotonic() + _HANDLER_SECONDS
    while not callable(signal.getsignal(signal.SIGTERM)):
        if time.monotonic() > deadline:
            return
        time.sleep(0.05)
    _signalled.set()
    os.kill(os.getpid(), signal.SIGTERM)


@atexit.register
def _report_failure() -> None:
    """The generated handler exits with status 0, which a script or a service manager would take for success."""
    if _signalled.is_set():
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(1)

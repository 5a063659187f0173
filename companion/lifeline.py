"""Ending a child process with the flowgraph that started it."""

import os
import signal
import threading
import time

from .doaflow_blocks.protocol import STOP_SECONDS


def follow_parent(descriptor: int) -> None:
    """Stop when the other end of this pipe closes. The system closes it even if the parent is killed."""

    def watch() -> None:
        os.read(descriptor, 1)
        os.kill(os.getpid(), signal.SIGTERM)  # An orderly stop, since a Kraken must be told that we leave.
        time.sleep(STOP_SECONDS)
        os._exit(1)

    # GNU Radio blocks signals in the threads of its blocks, and a child inherits that.
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    threading.Thread(target=watch, daemon=True).start()

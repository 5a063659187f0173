"""A doaflow process and its pipes. No call but `stop` waits for long, so GNU Radio can always stop a block."""

from __future__ import annotations

import fcntl
import json
import os
import select
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from .protocol import MODULE, STOP_SECONDS

WAIT_SECONDS = 0.05
_PIPE_BYTES = 1 << 20  # The most that Linux allows by default: 11 ms of five channels at 2.4 MS/s
_OF_GNU_RADIO = ("PYTHONPATH", "PYTHONHOME", "PYTHONNOUSERSITE")  # They would give the child the wrong NumPy.


class Child:
    """Its standard error is the flowgraph's, so its messages appear in Companion's console."""

    def __init__(self, arguments: list[str]) -> None:
        (stdin, feed), (output, stdout), (lifeline, held) = os.pipe(), os.pipe(), os.pipe()
        # File objects, because these can be closed twice.
        self._feed, self._output, self._lifeline = (
            open(descriptor, mode, buffering=0)  # noqa: SIM115
            for descriptor, mode in ((feed, "wb"), (output, "rb"), (held, "wb"))
        )
        for descriptor in (feed, output):
            os.set_blocking(descriptor, False)
            with suppress(AttributeError, OSError):
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._process: subprocess.Popen[bytes] | None = None
        self._problem = ""
        self.has_samples = False
        try:
            python = json.loads(Path(__file__).with_name("python.json").read_bytes())
            self._process = subprocess.Popen(
                [python, "-P", "-m", MODULE, str(lifeline), *arguments],
                stdin=stdin,
                stdout=stdout,
                pass_fds=[lifeline],
                env={name: value for name, value in os.environ.items() if name not in _OF_GNU_RADIO},
                start_new_session=True,  # Ctrl-C is for the flowgraph, which then stops the child.
            )
        except OSError as error:
            self._problem = f"could not start ({error}); run `doaflow companion install` again"
        except ValueError as error:
            self._problem = f"could not start ({error})"
        for descriptor in (stdin, stdout, lifeline):
            os.close(descriptor)

    def write(self, data: memoryview) -> int:
        """Write what the child takes within a moment, and return the number of bytes."""
        if not self._feed.closed and _ready(self._feed.fileno(), select.POLLOUT):
            with suppress(BrokenPipeError):  # The reader reports why.
                self.has_samples = True
                return self._feed.write(data) or 0
        if self._feed.closed or not self._process or self._process.poll() is not None:
            time.sleep(WAIT_SECONDS)
        return 0

    def end_input(self) -> None:
        """Tell the child that no more samples will come."""
        if self.has_samples:  # It would take an empty input for a mistake.
            self._feed.close()

    def read(self) -> bytes | None:
        """What comes within a moment, or None at the end."""
        if not _ready(self._output.fileno(), select.POLLIN):
            return b""
        data = self._output.read(_PIPE_BYTES)
        return None if data == b"" else data or b""

    def stop(self) -> str:
        """End the process, by force if need be. It returns what went wrong, or nothing."""
        self._lifeline.close()
        deadline = time.monotonic() + STOP_SECONDS
        while not self._output.closed and time.monotonic() < deadline and self.read() is not None:
            pass  # A child that is stuck in a write could not end.
        self._output.close()
        if self._process is None:
            return self._problem
        try:
            status = self._process.wait(max(deadline - time.monotonic(), 1))
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            status = self._process.wait()
        return "" if not status else f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"

    def outcome(self) -> str:
        """`stop` for a child whose output has ended. It is exiting by itself, and a signal would hide its status."""
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(STOP_SECONDS)
        return self.stop()


def _ready(descriptor: int, event: int) -> bool:
    poller = select.poll()
    poller.register(descriptor, event)
    return bool(poller.poll(1000 * WAIT_SECONDS))

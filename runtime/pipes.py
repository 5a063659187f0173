"""The two ends of a pipe that carries frames."""

import logging
import secrets
import threading
from pathlib import Path

import zmq

from .frames import Frame, Samples
from .sockets import POLL_MS, Endpoint
from .wire import MAX_BUFFER_BYTES, BadMessage, Message, decode, encode

log = logging.getLogger("doaflow")

# ZeroMQ counts messages, so bounding their size is what bounds a queue in bytes. Each message costs
# the graph a fixed time in Python, so samples that need no copy go in larger ones.
MESSAGE_BYTES = 8 << 20
VIEW_BYTES = 192 << 20
QUEUED_MESSAGES = 2
_PUBLISHED_MESSAGES = 32
_IDLE_MS = 250  # A stop reaches a reader as a message, so it need not wake often.


class Aborted(Exception):
    """The graph stopped while a pipe was full."""


class Outlet:
    """The sending end. `push` waits for its reader and loses nothing; `pub` never waits."""

    def __init__(
        self, address: str, abort: threading.Event, kind: str = "push", bind: bool = False, keys: Path | None = None
    ) -> None:
        queue = QUEUED_MESSAGES if kind == "push" else _PUBLISHED_MESSAGES
        self._endpoint = Endpoint(kind, address, bind, queue, MAX_BUFFER_BYTES, keys)
        self._abort, self._sender, self._sequence = abort, secrets.randbits(62), 0
        self._local = address.startswith("inproc")
        self._lossless, self._ending = kind == "push" and not self._local, False

    def send(self, frame: Frame | None) -> None:
        """Send a frame, in parts if it is large, or with None the end of the stream."""
        socket = self._endpoint.socket
        if frame is None and self._lossless and self._endpoint.address.startswith("ipc"):
            self._ending = True
            self._endpoint.watch()
        in_place = self._local and isinstance(frame, Samples) and frame.data.flags.c_contiguous
        for part in [None] if frame is None else frame.split(VIEW_BYTES if in_place else MESSAGE_BYTES):
            *leading, last = encode(Message(self._sender, self._sequence, part))
            self._sequence += 1
            for piece, more in (*((each, int(zmq.SNDMORE)) for each in leading), (last, 0)):
                while True:
                    try:
                        socket.send(piece, more, copy=False)
                        break
                    except zmq.Again:
                        if self._abort.is_set():
                            raise Aborted from None

    def close(self) -> None:
        """Close, once what is queued has left or the graph was aborted."""
        # Over ipc, a reader that is behind discards what it has not taken when the sender hangs up first.
        while self._ending and not self._abort.is_set() and not self._endpoint.hung_up(POLL_MS):
            pass
        if self._lossless:
            self._endpoint.close_when_sent(self._abort)
        else:
            self._endpoint.close(0 if self._abort.is_set() else 300)


class Inlet:
    """The receiving end. It counts and skips bad messages, and flags the frame after a loss."""

    def __init__(
        self, address: str, kind: str = "pull", bind: bool = True, senders: int = 1, keys: Path | None = None
    ) -> None:
        queue = QUEUED_MESSAGES if kind == "pull" else _PUBLISHED_MESSAGES
        self._endpoint = Endpoint(kind, address, bind, queue, MAX_BUFFER_BYTES, keys)
        self._endpoint.socket.rcvtimeo = _IDLE_MS
        self._trusted, self._senders = address.startswith("inproc"), senders
        self._expected: dict[int, int] = {}
        self.skipped = self.ended = 0

    def receive(self) -> Frame | None:
        """The next frame. None after a short silence, a bad message, or an end, which `ended` counts."""
        socket = self._endpoint.socket
        try:
            parts = [socket.recv(copy=False)]
        except zmq.Again:
            return None
        while parts[-1].more:
            parts.append(socket.recv(copy=False))
        try:
            sender, sequence, frame = decode([part.buffer for part in parts], self._trusted)
        except BadMessage as error:
            self.skip(str(error))
            return None
        restarted = sender not in self._expected and len(self._expected) >= self._senders
        if restarted:
            del self._expected[next(iter(self._expected))]
        lost = restarted or self._expected.pop(sender, sequence) != sequence
        self._expected[sender] = sequence + 1
        self.ended += frame is None
        return frame.after_gap() if lost and frame is not None else frame

    def skip(self, reason: str) -> None:
        """Count a message that cannot be used, and explain the first."""
        if not self.skipped:
            log.warning("skipping a message on %s: %s", self._endpoint.address, reason)
        self.skipped += 1

    def close(self) -> None:
        """Close."""
        self._endpoint.close()

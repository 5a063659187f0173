"""The two ends of a pipe that carries frames."""

import functools
import logging
import secrets
import threading
from pathlib import Path

import zmq

from .frames import Frame, Samples
from .sockets import HANG_UP, POLL_MS, REFUSAL, Endpoint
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


class _PipeEnd:
    def __init__(self, address: str, kind: str, bind: bool, keys: Path | None) -> None:
        queue = QUEUED_MESSAGES if kind in ("push", "pull") else _PUBLISHED_MESSAGES
        self._local, self._may_refuse = address.startswith("inproc"), address.startswith("tcp")
        self._open = functools.partial(
            Endpoint, kind, address, bind, queue, MAX_BUFFER_BYTES, keys, watch=REFUSAL if self._may_refuse else 0
        )
        self._endpoint = self._open()

    def _explain_refusal(self) -> None:
        """ZeroMQ itself says nothing, and the pipe would only seem idle."""
        if self._may_refuse and self._endpoint.noticed():
            self._may_refuse = False
            log.warning(
                "a connection on %s failed its handshake; start both ends with the same key file or with none, "
                "and pair push with pull, or pub with sub",
                self._endpoint.address,
            )


class Outlet(_PipeEnd):
    """The sending end. `push` waits for its reader and loses nothing; `pub` never waits."""

    def __init__(
        self, address: str, abort: threading.Event, kind: str = "push", bind: bool = False, keys: Path | None = None
    ) -> None:
        super().__init__(address, kind, bind, keys)
        self._abort, self._sender, self._sequence = abort, secrets.randbits(62), 0
        self._lossless, self._ending = kind == "push" and not self._local, False

    def send(self, frame: Frame | None) -> None:
        """Send a frame, in parts if it is large, or with None the end of the stream."""
        socket = self._endpoint.socket
        if frame is None and self._lossless and self._endpoint.address.startswith("ipc"):
            self._ending = True
            self._endpoint.watch(HANG_UP)
        in_place = self._local and isinstance(frame, Samples) and frame.data.flags.c_contiguous
        for part in [None] if frame is None else frame.split(VIEW_BYTES if in_place else MESSAGE_BYTES):
            *leading, last = encode(Message(self._sender, self._sequence, part))
            self._sequence += 1
            for piece, more in (*((each, int(zmq.SNDMORE)) for each in leading), (last, 0)):
                while True:
                    self._explain_refusal()
                    try:
                        socket.send(piece, more, copy=False)
                        break
                    except zmq.Again:
                        if self._abort.is_set():
                            raise Aborted from None

    def close(self) -> None:
        """Close, once what is queued has left or the graph was aborted."""
        # Over ipc, a reader that is behind discards what it has not taken when the sender hangs up first.
        while self._ending and not self._abort.is_set() and not self._endpoint.noticed(POLL_MS):
            pass
        if self._lossless:
            self._endpoint.close_when_sent(self._abort)
        else:
            self._endpoint.close(0 if self._abort.is_set() else 300)


class Inlet(_PipeEnd):
    """The receiving end. It counts and skips bad messages, and flags the frame after a loss."""

    def __init__(
        self, address: str, kind: str = "pull", bind: bool = True, senders: int = 1, keys: Path | None = None
    ) -> None:
        super().__init__(address, kind, bind, keys)
        self._endpoint.socket.rcvtimeo = _IDLE_MS
        self._senders = senders
        self._expected: dict[int, int] = {}
        self.skipped = self.ended = 0

    def receive(self) -> Frame | None:
        """The next frame. None after a short silence, a bad message, or an end, which `ended` counts."""
        socket = self._endpoint.socket
        self._explain_refusal()
        try:
            parts = [socket.recv(copy=False)]
        except zmq.Again:
            return None
        while parts[-1].more:
            parts.append(socket.recv(copy=False))
        try:
            sender, sequence, frame = decode([part.buffer for part in parts], self._local)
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

    def await_next_sender(self) -> None:
        """After an end. An ipc sender stays until its reader has hung up, so hang up and come back."""
        self.ended = 0
        if self._endpoint.address.startswith("ipc"):
            self._endpoint.close()
            self._endpoint = self._open()
            self._endpoint.socket.rcvtimeo = _IDLE_MS

    def skip(self, reason: str) -> None:
        """Count a message that cannot be used, and explain the first."""
        if not self.skipped:
            log.warning("skipping a message on %s: %s", self._endpoint.address, reason)
        self.skipped += 1

    def close(self) -> None:
        """Close."""
        self._endpoint.close()

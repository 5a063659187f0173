"""The two ends of a pipe that carries frames."""

import functools
import logging
import secrets
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import zmq

from ..frames.frame import Frame
from ..frames.samples import Samples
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
_MISSED_MS = 2000
_AT_ONCE = int(zmq.DONTWAIT)
_MOST_REASONS = 10  # A sender of rubbish must not fill the log.


class Aborted(Exception):
    """The graph stopped while a pipe was full."""


class _PipeEnd:
    """`peer` is what to call the other end, if the user should hear that it is missing."""

    def __init__(self, address: str, kind: str, bind: bool, keys: Path | None, peer: str | None) -> None:
        queue = QUEUED_MESSAGES if kind in ("push", "pull") else _PUBLISHED_MESSAGES
        queue = 1 if address.startswith("inproc") and kind == "push" else queue  # Its messages may be large views.
        self._open = functools.partial(Endpoint, kind, address, bind, queue, MAX_BUFFER_BYTES, keys)
        self._endpoint, self._local, self._explained = self._open(), address.startswith("inproc"), False
        self.address, self.peer = address, peer
        self.alone_ms = 0  # Spent waiting with nobody connected, since the last message

    def look(self, waited_ms: int = 0) -> bool:
        """Whether anyone is at the other end. Tells the user what keeps the pipe from working."""
        peers = self._endpoint.peers
        if peers is None:
            return True
        peers.update()
        if peers.refused and not self._explained and self.address.startswith("tcp"):
            self._explained = True
            log.warning(
                "a connection on %s failed its handshake; start both ends with the same key file or with none, "
                "and pair push with pull, or pub with sub",
                self.address,
            )
        before = self.alone_ms
        self.alone_ms = 0 if peers.present else before + waited_ms
        if self.peer and before < _MISSED_MS <= self.alone_ms:
            log.info("waiting for %s at %s", self.peer, self.address)
        return peers.present > 0


class Outlet(_PipeEnd):
    """The sending end. `push` waits for its reader and loses nothing; `pub` never waits."""

    def __init__(
        self,
        address: str,
        abort: threading.Event,
        kind: str = "push",
        bind: bool = False,
        keys: Path | None = None,
        peer: str | None = None,
    ) -> None:
        super().__init__(address, kind, bind, keys, peer)
        self._abort, self._sender, self._sequence = abort, secrets.randbits(62), 0
        self._lossless = kind == "push" and not self._local
        self._hang_ups_at_end: int | None = None
        self.sent: Callable[[Frame | None], None] | None = None  # Is told of each message, for a reader in this process

    def send(self, frame: Frame | None) -> None:
        """Send a frame, in parts if it is large, or with None the end of the stream."""
        socket, peers = self._endpoint.socket, self._endpoint.peers
        self.look()
        if frame is None and peers and self._lossless and self.address.startswith("ipc"):
            self._hang_ups_at_end = peers.hang_ups
        in_place = self._local and isinstance(frame, Samples) and _is_one_buffer(frame.data)
        for part in [None] if frame is None else frame.split(VIEW_BYTES if in_place else MESSAGE_BYTES):
            *leading, last = encode(Message(self._sender, self._sequence, part), self._local)
            self._sequence += 1
            for piece, more in (*((each, int(zmq.SNDMORE)) for each in leading), (last, 0)):
                while True:
                    try:
                        socket.send(piece, more, copy=False)
                        break
                    except zmq.Again:
                        self.look(POLL_MS)
                        if self._abort.is_set():
                            raise Aborted from None
            if self.sent:
                self.sent(part)
        self.alone_ms = 0

    def close(self) -> None:
        """Close, once what is queued has left or the graph was aborted."""
        # Over ipc, a reader that is behind discards what it has not taken when the sender hangs up first.
        peers = self._endpoint.peers
        while peers and peers.hang_ups == self._hang_ups_at_end and not self._abort.is_set():
            peers.update(POLL_MS)
        if self._lossless:
            self._endpoint.close_when_sent(self._abort)
        else:
            self._endpoint.close(0 if self._abort.is_set() else 300)


def _is_one_buffer(samples: np.ndarray) -> bool:
    """Whether they lie without gaps, snapshot after snapshot or channel after channel."""
    return samples.flags.c_contiguous or (samples.ndim > 1 and samples.swapaxes(0, 1).flags.c_contiguous)


class Inlet(_PipeEnd):
    """The receiving end. It counts and skips bad messages, and flags the frame after a loss."""

    def __init__(
        self,
        address: str,
        kind: str = "pull",
        bind: bool = True,
        senders: int = 1,
        keys: Path | None = None,
        peer: str | None = None,
    ) -> None:
        super().__init__(address, kind, bind, keys, peer)
        self._endpoint.socket.rcvtimeo = _IDLE_MS
        self._senders = senders
        self._expected: dict[int, int] = {}
        self._reasons: set[str] = set()
        self.skipped = self.ended = 0
        self.decoding = False  # A process's first frame can take long.

    def receive(self, wait: bool = True) -> Frame | None:
        """The next frame. None after a short silence, a bad message, or an end, which `ended` counts."""
        socket = self._endpoint.socket
        try:
            parts = [socket.recv(0 if wait else _AT_ONCE, copy=False)]
        except zmq.Again:
            self.look(_IDLE_MS * wait)
            return None
        self.alone_ms = 0
        self.look()
        while parts[-1].more:
            parts.append(socket.recv(copy=False))
        self.decoding = True
        try:
            sender, sequence, frame = decode([part.buffer for part in parts], self._local)
        except BadMessage as error:
            self.skip(str(error))
            return None
        finally:
            self.decoding = False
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
        if self.address.startswith("ipc"):
            self._endpoint.close()
            self._endpoint = self._open()
            self._endpoint.socket.rcvtimeo = _IDLE_MS

    def skip(self, reason: str) -> None:
        """Count a message that cannot be used, and explain each reason once."""
        if reason not in self._reasons and len(self._reasons) < _MOST_REASONS:
            self._reasons.add(reason)
            log.warning("skipping a message on %s: %s", self.address, reason)
        self.skipped += 1

    def close(self) -> None:
        """Close."""
        self._endpoint.close()

"""Fixes for TAK."""

import socket
import time

from pydantic import Field

from ...formats.bearings.fix_maps import COT_LIFE, cot_event
from ...formats.bearings.fix_text import FixRecord
from ...runtime import BadInput, Block, Fixes, GraphError, Stream
from ...runtime.transport.sockets import split_address

_PATIENCE_SECONDS, _RETRY_SECONDS = 1.0, 10.0  # So a server that is away takes a tenth of this block's time at most.


class CotSink(Block[Fixes, None]):
    """Send each fix that has a place as Cursor-on-Target (CoT), which the TAK maps read."""

    address: str = Field(description="Where to send it: `udp://HOST:PORT`, or `tcp://HOST:PORT` for a TAK server.")

    pauses = True

    _socket: socket.socket | None = None
    _shown: dict[str, list[FixRecord]] = {}
    _unsent: dict[str, tuple[FixRecord, float]] = {}  # With the seconds for which each is to be shown
    _retry_at: float = 0.0
    _problem: str = ""

    def start(self, stream: Stream) -> Stream:
        self._destination()
        return stream

    def open(self) -> None:
        self._destination()

    def _destination(self) -> tuple[socket.SocketKind, str, int]:
        scheme, _, rest = self.address.rpartition("://")
        if scheme.lower() not in ("", "udp", "tcp"):
            raise BadInput(f"Cursor-on-Target goes to udp://HOST:PORT or tcp://HOST:PORT, and not to {self.address}")
        return socket.SOCK_STREAM if scheme.lower() == "tcp" else socket.SOCK_DGRAM, *split_address(rest.rstrip("/"))

    def work(self, frame: Fixes) -> None:
        placed = [fix for fix in frame.fixes if fix["latitude"] is not None]
        # A place that no longer holds is sent as stale, which takes it off the map.
        self._unsent |= {fix["target"]: (fix, 0.0) for fix in self._shown.get(frame.target, [])}
        self._unsent |= {fix["target"]: (fix, COT_LIFE) for fix in placed}
        self._shown[frame.target] = placed
        self.idle()

    def idle(self) -> None:
        if not self._unsent or time.monotonic() < self._retry_at:
            return
        try:
            self._socket = self._socket or self._connect()
            for name, (fix, life) in list(self._unsent.items()):
                self._socket.sendall(cot_event(fix, time.time(), life))
                del self._unsent[name]
        except OSError as error:
            self._hang_up()
            self._problem = f"cannot send to {self.address}: {error.strerror or error}"
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            self.link.warn_once(f"{self._problem}; it will be tried again")

    def _connect(self) -> socket.socket:
        kind, host, port = self._destination()
        if kind == socket.SOCK_STREAM:
            return socket.create_connection((host, port), _PATIENCE_SECONDS)
        family, _, _, _, address = socket.getaddrinfo(host, port, type=kind)[0]
        link = socket.socket(family, kind)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        link.connect(address)
        return link

    def _hang_up(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def close(self) -> None:
        self._retry_at = 0.0
        self.idle()
        self._hang_up()
        if self._unsent and self.link.run and not self.link.run.interrupted:
            raise GraphError(f"{self._problem}; start the receiver, or check --cot")

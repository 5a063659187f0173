"""Opening ZeroMQ sockets: addresses, reconnection and CURVE."""

import errno
import hashlib
import ipaddress
import logging
import os
import re
import socket
import threading
import weakref
from contextlib import ExitStack
from pathlib import Path

import zmq

from ...formats.files import BINARY
from ..errors import BadInput
from .peers import Peers

log = logging.getLogger("doaflow")

POLL_MS = 100  # How long any wait lasts before it looks for a stop.
_KINDS = {"push": zmq.PUSH, "pull": zmq.PULL, "pub": zmq.PUB, "sub": zmq.SUB}


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def has_ipc() -> bool:
    """Whether this system has the local sockets that `ipc://` needs. Windows does not."""
    return hasattr(socket, "AF_UNIX") and zmq.has("ipc")


def _in_place_of_ipc(path: str) -> str:
    """A loopback port that both ends derive from the path, below those that systems hand out by themselves."""
    digest = hashlib.sha256(os.fsencode(os.path.normcase(os.path.abspath(path)))).digest()
    return f"tcp://127.0.0.1:{20_000 + int.from_bytes(digest) % 12_000}"


def unused_loopback_address() -> str:
    """For a pipe between two processes of one graph, where there is no `ipc://`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def split_address(text: str, default_port: int | None = None) -> tuple[str, int]:
    """The host and port of `HOST:PORT`. With no host it is loopback."""
    found = re.fullmatch(r"(\[[0-9a-fA-F:.]+\]|[\w.*-]*)(?::(\d{1,5}))?", text.strip())
    host, port = (found[1], found[2] or default_port) if found else ("", None)
    if found and host.isdigit() and not found[2]:
        host, port = "", host
    if port is None or int(port) > 65535:
        raise BadInput(f"{text!r} is no address; write HOST:PORT, such as 127.0.0.1:5555")
    return host.strip("[]") or "127.0.0.1", int(port)


def cannot_listen(address: str, error: OSError | zmq.ZMQError) -> BadInput:
    """The error for an address that cannot be bound."""
    if error.errno == errno.EADDRINUSE:
        return BadInput(f"{address} is in use; stop the program that holds it, or choose another port")
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
    return BadInput(f"cannot listen on {address}: {reason}; choose an address of this machine")


def make_keys(path: Path) -> None:
    """Write a CURVE key pair that only its owner can read. Both ends of a pipe use the same file."""
    public, secret = zmq.curve_keypair()
    try:
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY, 0o600), "wb") as file:
            file.write(b'metadata\n    doaflow = "1"\ncurve\n')
            file.write(b'    public-key = "%s"\n    secret-key = "%s"\n' % (public, secret))
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}; choose a new file") from None


class Endpoint:
    """One socket, bound or connected. It reconnects by itself, also after a silent cut, unless `once`."""

    def __init__(
        self,
        kind: str,
        address: str,
        bind: bool,
        queue: int,
        max_bytes: int,
        keys: Path | None = None,
        once: bool = False,
    ) -> None:
        if not re.match("(tcp|ipc|inproc)://.", address):
            raise BadInput(f"{address!r} is no address; write tcp://HOST:PORT or ipc://PATH")
        self.address = address
        tcp = address.startswith("tcp://")
        self._opened = ExitStack()
        # Left to the garbage collector, a context may go before its socket, and then waits for it forever.
        self._release = weakref.finalize(self, self._opened.close)
        self._release.atexit = False
        # A context of its own lets `close` wait until all that was sent has left.
        own_context = not address.startswith("inproc")
        self._context = zmq.Context() if own_context else zmq.Context.instance()
        over_tcp = tcp or (own_context and not has_ipc())
        if own_context:
            self._opened.callback(self._context.term)
        self.socket = self._opened.enter_context(self._context.socket(_KINDS[kind]))
        self.socket.sndhwm = self.socket.rcvhwm = queue
        self.socket.rcvtimeo = self.socket.sndtimeo = POLL_MS
        self.socket.maxmsgsize, self.socket.linger = max_bytes, 0
        if kind == "push" and over_tcp:
            self.socket.immediate = True  # Queue nothing for a reader that may never come.
        if once:
            self.socket.reconnect_ivl = 1 << 29  # Not -1, which would discard what has arrived.
        try:
            if keys and over_tcp:
                self._secure(keys, bind)
            self.peers = Peers(self.socket, self._opened) if own_context else None
            self._attach(tcp, bind, keys is not None)
            if kind == "sub":
                self.socket.subscribe(b"")
        except BaseException:
            self.close()
            raise

    def _attach(self, tcp: bool, bind: bool, secured: bool) -> None:
        target = self.address
        if tcp:
            host, port = split_address(self.address.removeprefix("tcp://"))
            if bind and not is_loopback(host) and not secured:
                log.warning("%s is open to the network without encryption; see `doaflow keys`", self.address)
            host = "127.0.0.1" if host.lower() == "localhost" else host
            self.socket.ipv6 = ":" in host
            target = f"tcp://{f'[{host}]' if ':' in host else host}:{port}"
            # Not ZeroMQ's heartbeats: they time out on a peer that is merely applying back-pressure.
            self.socket.tcp_keepalive = self.socket.tcp_keepalive_idle = self.socket.tcp_keepalive_intvl = 1
            self.socket.tcp_keepalive_cnt = 5
        elif target.startswith("ipc://") and not has_ipc():
            target = _in_place_of_ipc(target.removeprefix("ipc://"))
        try:
            if bind and target.startswith("ipc://"):
                _refuse_if_served(target.removeprefix("ipc://"))
            (self.socket.bind if bind else self.socket.connect)(target)
        except (zmq.ZMQError, OSError) as error:
            if bind:
                raise cannot_listen(self.address, error) from None
            raise BadInput(f"cannot connect to {self.address}: {error.strerror}") from None

    def _secure(self, keys: Path, server: bool) -> None:
        from zmq.auth import load_certificate
        from zmq.auth.thread import ThreadAuthenticator

        try:
            public, secret = load_certificate(keys)
            self.socket.curve_publickey, self.socket.curve_secretkey = public, secret or b""
        except (OSError, ValueError, IndexError, zmq.ZMQError):
            raise BadInput(
                f"{keys} is missing or holds no key pair; copy the other end's file, or make one with `doaflow keys`"
            ) from None
        if not server:
            self.socket.curve_serverkey = public
            return
        self.socket.curve_server = True
        guard = ThreadAuthenticator(self._context)
        guard.start()
        guard.configure_curve_callback(credentials_provider=_OneKey(public))
        # ZeroMQ admits any key while no guard answers, so the guard is the last to go.
        self._opened.callback(guard.stop)
        self._opened.callback(self.socket.close)

    def close_when_sent(self, abort: threading.Event) -> None:
        """Close once all that is queued has left, however long that takes, or on an abort."""
        closer = threading.Thread(target=self.close, args=(0 if abort.is_set() else -1,), daemon=True)
        closer.start()
        while closer.is_alive() and not abort.is_set():
            closer.join(POLL_MS / 1000)

    def close(self, linger_ms: int = 0) -> None:
        """Close, after up to `linger_ms` for what is still queued."""
        if self._release.alive:
            self.socket.linger = linger_ms
            self._release()


class _OneKey:
    def __init__(self, public: bytes) -> None:
        self.public = public

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self.public


def _refuse_if_served(path: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path, be it another program's socket or somebody's file."""
    if os.path.lexists(path):
        with socket.socket(socket.AF_UNIX) as probe:
            if not Path(path).is_socket() or probe.connect_ex(path) == 0:
                raise OSError(errno.EADDRINUSE, "in use")

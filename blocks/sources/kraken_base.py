"""What the two Kraken protocols share: TCP connections that come and go, and a control port."""

import functools
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ...formats.kraken.heimdall import TUNING_RANGE, BadFrame
from ...runtime import BadInput, Samples, Stream
from ...runtime.settings import Hertz, Word
from ...runtime.transport.sockets import POLL_MS, split_address
from .array_source import ArraySource
from .kraken_connection import Connection, Stopped
from .kraken_gate import Gate

_RETRY_SECONDS = 0.5


class KrakenBase(ArraySource):
    """Connects, reconnects, and sets the radio up when asked to."""

    address: str = Field(
        "127.0.0.1", description="The computer that the radio is plugged into, as `HOST` or `HOST:PORT`."
    )
    control: int | None = Field(
        None, ge=1, le=65535, description="The radio's control port. By default it is the data port plus one."
    )
    tune: Hertz | None = Field(None, description="Tune the radio to this centre frequency, in Hz.")
    gain: Annotated[float | Literal["auto"] | None, Word] = Field(
        None, description="Set the radio's gain to this many dB, or to `auto`."
    )

    default_port: ClassVar[int]
    refusal_hint: ClassVar[str]
    highest: ClassVar[float] = TUNING_RANGE[1]

    _control_error: BadInput | None = None
    _controller: threading.Thread | None = None
    _tuned: bool = False
    _fresh: bool = True  # No frame on this connection has yet shown a radio that can take commands.
    _busy: bool = False  # A command would spoil the calibration that is under way.
    _leaving: threading.Thread | None = None

    @property
    def live(self) -> bool:
        return True

    @property
    def lossy(self) -> bool:
        return True

    @property
    def _place(self) -> tuple[str, int]:
        return split_address(self.address, self.default_port)

    def start(self, stream: Stream) -> Stream:
        split_address(self.address, self.default_port)
        if self.tune and not TUNING_RANGE[0] <= self.tune <= self.highest:
            raise BadInput(f"the radio tunes from 24 to {self.highest / 1e6:g} MHz, not to {self.tune / 1e6:.6g} MHz")
        return self.describe(Stream(frequency=self.tune))

    def receive(self, connection: Connection, gate: Gate) -> Iterator[Samples | None]:
        """The frames of one connection; None for one that is left out."""
        raise NotImplementedError

    def command(self, connection: Connection, channels: int) -> None:
        """Set the frequency and gain through the control port."""
        raise NotImplementedError

    def leave(self, connection: Connection) -> None:
        """Say what the radio must hear before the data connection closes."""

    def close(self) -> None:
        if self._leaving:
            self._leaving.join()

    def serve(self, gate: Gate) -> Iterator[Samples]:
        """Frames from one connection after another."""
        link, reached, problem = self.link, False, ""
        self._controller = None
        while True:
            try:
                with self._data_connection() as connection:
                    self._fresh, problem = True, f"{self.address}: it is silent; is it the other Kraken protocol?"
                    connection.on_silence = functools.partial(link.report, f"waiting for {problem}")
                    for frame in self.receive(connection, gate):
                        reached, connection.on_silence = True, None
                        if self._control_error:
                            raise self._control_error
                        if frame is not None:
                            yield frame
            except Stopped:
                break
            except BadFrame as error:
                link.counts["bad messages"] += 1
                problem = f"{self.address}: a bad frame came: {error}; is it the other Kraken protocol?"
                link.report(f"reconnecting to {problem}")
            except (OSError, UnicodeError) as error:
                hint = f"; {self.refusal_hint}" if isinstance(error, ConnectionRefusedError) and not reached else ""
                problem = f"{self._place[0]}:{self._place[1]}: {getattr(error, 'strerror', None) or error}{hint}"
                link.report(f"waiting for {problem}")
            if link.stopping.wait(_RETRY_SECONDS):
                break
        if not reached and problem and not (link.run and link.run.interrupted):
            raise ConnectionError(0, f"nothing came from {problem}")

    @contextmanager
    def _data_connection(self) -> Iterator[Connection]:
        """Leaving has a thread that `close` waits for: even an aborted graph gives its blocks time to close."""

        def leave() -> None:
            with connection:
                self.leave(connection)

        while self._leaving and self._leaving.is_alive():  # Heimdall v1 serves one client at a time.
            if self.link.stopping.wait(POLL_MS / 1000):
                raise Stopped
        connection = self._connect(self._place[1])
        try:
            yield connection
        finally:
            leaving = threading.Thread(target=leave, daemon=True)
            leaving.start()
            self._leaving = leaving

    def tuning_obstacle(self, frequency: float, channels: int, busy: bool = False) -> str | None:
        """Send what the user asked for once the radio is not `busy`, and hold frames back until it has obeyed."""
        self._busy = busy
        if busy:
            return "calibrating"
        arrived = self.tune is None or abs(frequency - self.tune) < 1e3
        # Once, and again on a new connection: the radio may have restarted with its own settings.
        earlier = self._controller
        due = self.gain is not None or (self.tune and not (earlier and arrived))
        if self._fresh and due and not (earlier and earlier.is_alive()):
            self._controller = threading.Thread(target=self._control, args=(channels, bool(earlier)), daemon=True)
            self._controller.start()
        self._tuned, self._fresh = arrived or (self._tuned and not self._fresh), False
        return None if self._tuned else "retuning"

    def _control(self, channels: int, patient: bool) -> None:
        """A port that has worked before is tried until it works again."""
        port = self.control or self._place[1] + 1
        while True:
            while self._busy:
                if self.link.stopping.wait(POLL_MS / 1000):
                    return
            try:
                with self._connect(port) as connection:
                    self.command(connection, channels)
            except Stopped:
                pass
            except BadInput as error:
                self._control_error = error
            except OSError as error:
                problem = f"cannot use the control port {port}: {error.strerror or error}; stop its other client"
                if not patient:
                    self._control_error = BadInput(problem)
                elif not self.link.stopping.wait(_RETRY_SECONDS):
                    self.link.warn_once(problem)
                    continue
            return

    def _connect(self, port: int) -> Connection:
        return Connection(socket.create_connection((self._place[0], port), timeout=2), self.link.stopping)

"""Frames to another doaflow."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from ...runtime import Block, Frame
from ...runtime.settings import Word
from ...runtime.transport.pipes import Outlet


class FrameSink(Block[Frame, None]):
    """Send doaflow's own frames to a FrameSource in another graph."""

    address: str = Field(description="The address of the pipe: `tcp://HOST:PORT` or `ipc://PATH`.")
    socket: Annotated[Literal["push", "pub"], Word] = Field(
        "push",
        description="The kind of socket. `push` waits for one reader and loses nothing. `pub` serves many readers and "
        "never waits.",
    )
    bind: bool = Field(
        True,
        description="Whether to listen on the address. If it is off, this block connects to a FrameSource that "
        "listens.",
    )
    keys: Path | None = Field(None, description="A key file from `doaflow keys`, which encrypts the pipe.")

    _outlet: Outlet | None = None
    _ended: bool = False

    def open(self) -> None:
        self._ended = False
        self._outlet = Outlet(self.address, self.link.aborted, self.socket, self.bind, self.keys, "a reader")

    def work(self, frame: Frame) -> None:
        assert self._outlet
        self._outlet.send(frame)

    def idle(self) -> None:
        assert self._outlet
        self._outlet.look()

    def finish(self) -> None:
        assert self._outlet
        self._outlet.send(None)
        self._ended = True

    def close(self) -> None:
        outlet, self._outlet = self._outlet, None
        if outlet:
            with closing(outlet):
                # A stream with no frame never finishes, but a reader that waits should hear of its end.
                if not self._ended and not self.link.aborted.is_set() and outlet.look():
                    outlet.send(None)

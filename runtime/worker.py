"""The thread that moves one block's frames in and out."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from .block import Block, Source, each_of
from .errors import BadInput
from .frames.frame import Frame
from .frames.samples import Samples
from .frames.stream import Stream
from .transport.backlog import Backlog
from .transport.pipes import Aborted, Inlet, Outlet
from .turns import Turns

_CLOCK_SECONDS = 0.1


class Worker:
    """Runs a block until its inputs end. `failed` is told of any error that the block raises."""

    def __init__(self, name: str, block: Block, senders: int, failed: Callable[[str, Exception], None]) -> None:
        self.name, self.block, self._senders, self._failed = name, block, senders, failed
        self.inlet: Inlet | None = None
        self.outlets: list[Outlet] = []
        self.limit: float | None = None  # Seconds of signal that a source may give
        self.incoming: Stream | None = None
        self.closing = False  # The block may be saving its results.
        self.remote_senders = 0
        self.cut_off = False  # It must no longer wait for those on other hosts.
        self._in_block = False
        self._given, self._taken = Counter[str](), Counter[str]()
        self.thread = threading.Thread(target=self._run, name=f"doaflow {name}", daemon=True)
        self._frames = self._items = 0
        self._spent, self._clocked_at = dict[int, float](), 0.0  # Processor seconds, by the block's own threads
        self._changes: dict[str, Any] = {}
        self._lock, self._takes = threading.Lock(), block.takes()
        self.turns: Turns | None = None  # If other threads may run the block's steps

    def share_turns(self) -> None:
        """For a block whose senders are all in this process. A user's block may rely on having one thread."""
        ours = type(self.block).__module__.startswith("doaflow.")
        self.turns = Turns(self._step) if ours and not self.block.pauses else None

    def hand_over(self, outlet: Outlet, reader: "Worker") -> None:
        """Tell a reader of each message. A source must always be able to close, so it lends only a second thread."""
        if isinstance(self.block, Source) and self.block.lossy:
            self.turns = self.turns or Turns(self._step)
        if reader.turns:
            outlet.sent = partial(reader.turns.offer, self.turns) if self.turns else reader.turns.announce

    def change(self, values: dict[str, Any]) -> None:
        """Have the block take checked settings between two frames. A source may be waiting, so it gets them now."""
        with self._lock:
            if isinstance(self.block, Source):
                changed = self.block.changed(values)
                for name in values:
                    setattr(self.block, name, getattr(changed, name))
            else:
                self._changes |= values

    def status(self) -> dict[str, Any]:
        """Figures since the start. Items are snapshots or windows; `busy` is seconds of processor time."""
        counts = dict(self.block.link.counts)
        if self.inlet and self.inlet.skipped:
            counts["bad messages"] = self.inlet.skipped
        shared = self.turns.lent - self.turns.borrowed if self.turns else 0
        figures: dict[str, Any] = {
            "frames": self._frames,
            "items": self._items,
            "busy": max(sum(self._spent.copy().values()) + shared, 0),
        }
        figures |= {"given": dict(self._given), "taken": dict(self._taken)}
        return figures | {"state": self.block.link.state, "counts": counts}

    @property
    def progress(self) -> int:
        """Grows with each frame in or out, and with each step that the block reports."""
        return self._frames + self.block.link.steps

    @property
    def at_work(self) -> bool:
        """Whether the block is working, or a reader on another host may be."""
        if self.inlet and self.inlet.decoding:
            return True
        return self._in_block or self.closing or any(each.peer and not each.alone_ms for each in self.outlets)

    def _expects_more(self) -> bool:
        return bool(self.inlet and self.inlet.ended < self._senders - self.cut_off * self.remote_senders)

    @property
    def pipes(self) -> list[Inlet | Outlet]:
        """The inlet first."""
        return [*filter(None, [self.inlet]), *self.outlets]

    def release(self) -> None:
        """Close the pipes. The inlet goes first: an ipc sender waits for it, as our outlets wait for their readers."""
        for pipe in self.pipes:
            pipe.close()

    def _run(self) -> None:
        for step in (self._produce if isinstance(self.block, Source) else self._consume, self._close, self._end):
            try:
                step()
            except Aborted:
                pass
            except Exception as error:
                self._failed(self.name, error)
        self._in_block = False
        self._clock()
        # After a failure, take what still comes, so that the blocks upstream can end too.
        while self.inlet and self._expects_more() and not self.block.link.aborted.is_set():
            self.inlet.receive()
        self.release()

    def _close(self) -> None:
        self.closing = True
        try:
            self.block.close()
        finally:
            self.closing = False

    def _end(self) -> None:
        for outlet in self.outlets:
            outlet.send(None)

    def _emit(self, frame: Frame) -> None:
        if not self.outlets:
            return
        if not isinstance(frame, Frame):
            raise BadInput(f"it gave a {type(frame).__name__}, which is no frame; derive it from doaflow.runtime.Frame")
        self._given[frame.counted_in] += len(frame)
        in_block, self._in_block = self._in_block, False
        for outlet in self.outlets if len(frame) else ():
            outlet.send(frame)
        self._in_block = in_block
        self.block.link.step()

    def _count(self, frame: Frame) -> None:
        self._frames, self._items = self._frames + 1, self._items + len(frame)
        # Not at each frame: the system call invites the scheduler to switch threads while this one holds the GIL.
        if time.monotonic() > self._clocked_at + _CLOCK_SECONDS:
            self._clock()

    def _clock(self) -> None:
        self._clocked_at = time.monotonic()
        if threading.current_thread().name == self.thread.name:
            self._spent[threading.get_ident()] = time.thread_time()

    def _produce(self) -> None:
        assert isinstance(self.block, Source)
        if not self.block.lossy:
            return self._forward(self._limited(self.block))
        backlog = Backlog(self.block.link.counts)
        forwarder = threading.Thread(target=self._pass_on, args=(backlog,), name=self.thread.name, daemon=True)
        forwarder.start()
        try:
            for frame in self._limited(self.block):
                backlog.put(frame)
        finally:
            backlog.close()
            while forwarder.is_alive() and not self.block.link.aborted.is_set():
                forwarder.join(_CLOCK_SECONDS)
            backlog.discard()
            forwarder.join(_CLOCK_SECONDS)
            if forwarder.is_alive():  # It is stuck in a reader's step, and the pipes are still its own.
                self.outlets = []

    def _forward(self, frames: Iterator[Frame]) -> None:
        for frame in frames:
            self._count(frame)
            self._emit(frame)

    def _pass_on(self, backlog: Backlog) -> None:
        """This thread runs the light blocks too. So when they are behind, frames wait in the backlog and are joined."""
        try:
            self._forward(iter(backlog.get, None))
        except Aborted:
            pass
        except Exception as error:
            self._failed(self.name, error)

    def _limited(self, source: Source) -> Iterator[Frame]:
        left = self.limit
        for frame in source.frames():
            if left is not None and isinstance(frame, Samples) and frame.stream.rate:
                rate = frame.stream.rate / frame.stream.decimation
                if round(left * rate) <= len(frame):
                    yield frame.part(0, round(left * rate))
                    return
                left -= len(frame) / rate
            yield frame
            if source.link.stopping.is_set():
                return

    def _consume(self) -> None:
        try:
            while self._expects_more():
                if self.block.link.aborted.is_set():
                    raise Aborted
                if self.turns:
                    self.turns.take(self._idle)
                elif not self._step(wait=True):
                    self._idle()
        finally:
            if self.turns:
                self.turns.end()
        self._in_block = True
        for result in self.block.feed(None):
            self._emit(result)

    def _idle(self) -> None:
        for result in each_of(self.block.idle()):
            self._emit(result)
        for outlet in self.outlets:
            outlet.look()

    def _step(self, wait: bool = False) -> bool:
        """Work on the next message, and say whether that was a frame."""
        assert self.inlet
        if (frame := self.inlet.receive(wait)) is None:
            return False
        if not isinstance(frame, self._takes):
            self.inlet.skip(f"{self.name!r} takes no {type(frame).__name__.lower()}")
            return True
        self._in_block, self.incoming = True, frame.stream
        if self._changes:
            self._apply_changes(frame.stream)
        for result in self.block.feed(frame):
            self._emit(result)
        self._count(frame)
        self._taken[frame.counted_in] += len(frame)
        self._in_block = False
        return True

    def _apply_changes(self, stream: Stream) -> None:
        with self._lock:
            try:
                changed = self.block.changed(self._changes)
                changed.restart(stream)
            except BadInput:
                return  # The frame predates a change upstream that this one needs.
            names, self._changes = list(self._changes), {}
        for result in self.block.pause():
            self._emit(result)
        for name in names:
            setattr(self.block, name, getattr(changed, name))

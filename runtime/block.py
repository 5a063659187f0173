"""What a block is: settings, and a few methods on frames. It knows nothing of pipes or threads."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError

from .errors import BadInput
from .frames.frame import Frame
from .frames.stream import Stream
from .link import Link
from .settings import explain

In = TypeVar("In")
Out = TypeVar("Out")


class Settings(BaseModel):
    """Named values, checked on construction."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            fields = type(self).model_fields
            nested = [name for each in fields.values() for name in _nested_names(each.annotation)]
            raise explain(error, fields, nested) from None

    def settings(self) -> dict[str, Any]:
        """The values that were given, as they would stand in a graph file."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _nested_names(annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return list(annotation.model_fields)
    return [name for each in get_args(annotation) for name in _nested_names(each)]


class Block(Settings, Generic[In, Out]):
    """Turns frames into frames. Fields are its settings; state goes in private attributes."""

    tunable: ClassVar[tuple[str, ...]] = ()  # Settings that may change while the graph runs
    writes_files: ClassVar[bool] = False  # It is opened last, once nothing else can go wrong.

    _link: Link = PrivateAttr(default_factory=Link)
    _incoming: Stream | None = None
    _outgoing: Stream = Stream()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A short cut to private attributes: pydantic's own way was a tenth of a small frame's cost."""
            try:
                return object.__getattribute__(self, "__pydantic_private__")[name]
            except (AttributeError, KeyError, TypeError):
                return super().__getattr__(name)

    @property
    def link(self) -> Link:
        """The line to the running graph."""
        return self._link

    @property
    def stream(self) -> Stream:
        """What `start` last returned, for the frames that this block makes."""
        return self._outgoing

    def attach(self, link: Link) -> None:
        """Join a running graph."""
        link.warned = self._link.warned
        self._link = link

    def changed(self, values: dict[str, Any]) -> Self:
        """A fresh block with some settings replaced. It is for trying them, and warns of nothing."""
        copy = type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | values)
        copy.link.quiet = True
        return copy

    def takes(self) -> tuple[type[Frame], ...]:
        """The frame types that it accepts."""
        return self._frame_types(0)

    def gives(self) -> tuple[type[Frame], ...]:
        """The frame types that it makes."""
        return self._frame_types(1)

    def _frame_types(self, side: int) -> tuple[type[Frame], ...]:
        for base in type(self).__mro__:
            generic = getattr(base, "__pydantic_generic_metadata__", {})
            if generic.get("origin") in (Block, Source):
                named = (None, *generic["args"])[side - 2]
                if not isinstance(named, TypeVar):
                    return tuple(each for each in get_args(named) or (named,) if each not in (None, type(None)))
        raise BadInput(f"{type(self).__name__} must name its frames, as in Block[Samples, Samples]")

    def start(self, stream: Stream) -> Stream:
        """Check the settings against the incoming stream and describe the outgoing one.

        It is called again whenever the stream or a setting changes, and touches nothing outside the block.
        """
        return stream

    def open(self) -> None:
        """Take files and ports, once the whole graph has been checked."""

    def work(self, frame: In) -> Out | Iterable[Out] | None:
        """Process one frame."""
        raise NotImplementedError

    def flush(self) -> Out | Iterable[Out] | None:
        """Give up what is held back, before the stream ends or changes."""
        return None

    def finish(self) -> Out | Iterable[Out] | None:
        """`flush`, at the very end."""
        return self.flush()

    def idle(self) -> None:
        """Called a few times a second while no frame arrives."""

    def close(self) -> None:
        """Release what `open` took."""

    def restart(self, stream: Stream) -> Stream:
        """Call `start`, and remember both streams."""
        try:
            self._outgoing = self.start(stream)
        except ValueError as error:
            raise BadInput(str(error)) from None
        self._incoming = stream
        return self._outgoing

    def feed(self, frame: Frame | None) -> Iterator[Out]:
        """What one frame gives, restarting if its stream is new. None stands for the end."""
        if frame is None:
            yield from _each(self.finish() if self._incoming else None)
            self._incoming = None
            return
        current = self._incoming
        if frame.stream is not current:
            if frame.stream != current:
                yield from self.pause()
                self.restart(frame.stream)
            self._incoming = frame.stream
        yield from _each(self.work(frame))  # type: ignore[arg-type]

    def pause(self) -> Iterator[Out]:
        """Flush, and start afresh with the next frame."""
        yield from _each(self.flush() if self._incoming else None)
        self._incoming = None

    def __call__(self, frames: Frame | Iterable[Frame]) -> Iterator[Out]:
        """Run the block by itself over a whole stream, without a graph."""
        self.open()
        try:
            for frame in _each(frames):
                yield from self.feed(frame)
            yield from self.feed(None)
        finally:
            self.close()


def _each(result: Any) -> Iterable[Any]:
    return () if result is None else (result,) if isinstance(result, Frame) else result


class Source(Block[None, Out], Generic[Out]):
    """Makes frames. Its `start` is given an empty stream, and says what is known before any data."""

    @property
    def live(self) -> bool:
        """Whether the frames come from outside, so that a duration is read off the clock."""
        return False

    @property
    def lossy(self) -> bool:
        """Whether the input cannot wait, so that the graph must drop frames when it is behind."""
        return False

    @property
    def length(self) -> int | None:
        """The snapshots that it will give, if that is known."""
        return None

    def frames(self) -> Iterator[Out]:
        """The frames. One that waits looks at `link.stopping` several times a second."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Out]:  # type: ignore[override]
        """Run the source by itself, without a graph."""
        self.restart(Stream())
        self.open()
        try:
            yield from self.frames()
        finally:
            self.close()

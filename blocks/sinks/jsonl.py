"""JSON lines."""

from pydantic_core import to_json

from ...runtime import Stream
from ...runtime.records import Record
from .text import TextSink


class JsonLinesSink(TextSink):
    """Write one JSON record a window, also when it has no source."""

    def lines(self, stream: Stream, windows: list[Record]) -> list[bytes]:
        return [to_json(window, inf_nan_mode="null") + b"\n" for window in windows]

"""JSON lines."""

import orjson

from ...runtime import Stream
from ...runtime.records import Record
from .text import TextSink


class JsonLinesSink(TextSink):
    """Write one JSON record a window, also when it has no source."""

    def lines(self, stream: Stream, windows: list[Record]) -> list[bytes]:
        return [orjson.dumps(window, option=orjson.OPT_APPEND_NEWLINE) for window in windows]

"""JSON lines."""

from ...runtime import Estimates
from ...runtime.frames.records import json_lines
from .text import TextSink


class JsonLinesSink(TextSink):
    """Write one JSON record a window, also when it has no source."""

    def lines(self, batch: Estimates) -> list[bytes]:
        return json_lines(batch)

"""A sink for programs."""

from ...runtime import Block, Estimates, records
from ...runtime.frames.records import Record


class Collector(Block[Estimates, None]):
    """Keep every record in the list `records`. Use it in graphs that are built in Python."""

    _records: list[Record] = []

    @property
    def records(self) -> list[Record]:
        """The records so far, as the JSON lines sink would write them."""
        return self._records

    def work(self, batch: Estimates) -> None:
        self._records += records(batch)

"""Bearings that were logged or typed."""

import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ...formats.bearings.reading import read_bearings, read_objects
from ...formats.bearings.rows import UNPLACED, Row, Skipped
from ...formats.text import text_lines
from ...runtime import BadInput, Bearings, Source, Stream
from ...runtime.settings import Word

_FRAME_ROWS = 8192
_NAMED_ROWS = 50  # Bad rows that get a message of their own
_PAUSE_SECONDS = 0.01  # A row that takes longer to come shows that the input is live.


class BearingSource(Source[Bearings]):
    """Read bearings from doaflow's JSON lines or CSV, from a Kraken's log, or from a table that was typed by hand.

    A bad row is named and skipped.
    """

    path: Path | None = Field(None, description="The file to read, or `-` for standard input.")
    records: Any = Field(
        None,
        description="In place of a file: records, or dictionaries with the columns of a table.",
        repr=False,
    )
    declination: Annotated[Annotated[float, Field(ge=-180, le=180)] | Literal["auto"] | None, Word] = Field(
        None,
        description="For a typed table of magnetic bearings: how far magnetic north lies east of true north, in "
        "degrees, or `auto` to take that from the World Magnetic Model.",
    )

    @property
    def live(self) -> bool:
        return str(self.path) == "-" or bool(self.path and self.path.is_fifo())

    def start(self, stream: Stream) -> Stream:
        if (self.path is None) == (self.records is None):
            raise BadInput("give either a path or records")
        if self.path and not self.live and not self.path.is_file():
            raise BadInput(f"cannot read {self.path}: there is no such file")
        return Stream()

    def frames(self) -> Iterator[Bearings]:
        rows, found, seen_at = list[Row](), False, time.monotonic()
        name = "the records" if self.path is None else "standard input" if str(self.path) == "-" else str(self.path)
        for each in self._read(name):
            if isinstance(each, Skipped):
                self._skip(each)
                continue
            rows.append(each)
            waited, seen_at = time.monotonic() - seen_at, time.monotonic()
            if len(rows) == _FRAME_ROWS or (waited > _PAUSE_SECONDS and self.live):
                yield Bearings.of_rows(rows, name)
                rows, found = [], True
        if rows:
            yield Bearings.of_rows(rows, name)
        elif not found and not self.link.stopping.is_set():
            unplaced = self.link.counts[UNPLACED.count_as]
            cure = "; give `doaflow estimate` --gps, or --position and --heading" if unplaced else ""
            self.link.warn_once(f"{name} holds no trusted bearing with a position{cure}")

    def _read(self, name: str) -> Iterator[Row | Skipped]:
        if self.path is None:
            return read_objects(self.records, self.declination, self.link.warn_once)
        lines: Iterable[str] = text_lines(sys.stdin.buffer if str(self.path) == "-" else self.path, self.link.stopping)
        return read_bearings(lines, name, self.declination, self.link.warn_once)

    def _skip(self, row: Skipped) -> None:
        self.link.counts[row.count_as] += 1
        if row.cause:
            named = self.link.counts[row.count_as] <= _NAMED_ROWS
            self.link.warn_once(row.cause if named else "further bad rows are only counted")

"""Bearings from a file of any kind that `doaflow locate` takes, or from dictionaries."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import orjson

from ..errors import BadInput
from ..tables import MAX_TITLE_LINES, cells_of, is_comment, open_table, tidy_lines
from .kraken import KrakenLines, is_kraken_line
from .rows import Row, Skipped, rows_of_record
from .table import WANTED, BearingTable, Declination, is_header

Warn = Callable[[str], None]
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError)


def read_bearings(
    lines: Iterable[str], name: str, correction: Declination, warn: Warn
) -> Iterator[list[Row | Skipped]]:
    """Each line's bearings, or why it gave none. It reads no further ahead than it must, so the lines may be live."""
    numbered, top = enumerate(lines, 1), []
    read: Callable[[str], list[Row | Skipped]] | None = None
    for number, line in numbered:
        top.append((number, line))
        if line.lstrip().startswith("{"):
            read = _Objects(correction, warn).read_line
        elif is_kraken_line(line):
            read = KrakenLines().read
        if read or len(top) > 4 * MAX_TITLE_LINES:
            break
    rest: Iterator[tuple[int, str]] = itertools.chain(top, numbered)
    if read is None:
        header, separator, rest = open_table(tidy_lines(rest, name, lenient=True), is_header)
        if header is None:
            if any(line.strip() for _, line in top):
                raise BadInput(f"{name} is no table of bearings, no JSON lines and no log of a Kraken; {WANTED}")
            raise BadInput(f"{name} is empty, as when a station hears nothing; leave it out, or for a table {WANTED}")
        table = BearingTable(header.cells, correction, warn)

        def read(line: str) -> list[Row | Skipped]:
            values = cells_of(line, separator)
            return [] if values == header.cells else table.read(values)  # Files that were joined repeat it.

    for number, line in rest:
        empty = not line.strip(" \t,;\x1a") or is_comment(line)
        yield [] if empty else _guarded(read, line, f"{name}, line {number}")


def read_objects(objects: Iterable[Any], correction: Declination, warn: Warn) -> Iterator[list[Row | Skipped]]:
    """The same for records, or for dictionaries with the columns of a table."""
    read = _Objects(correction, warn).read
    for number, each in enumerate(objects):
        yield _guarded(read, each, f"item {number}")


def _guarded(read: Callable[[Any], list[Row | Skipped]], item: Any, where: str) -> list[Row | Skipped]:
    try:
        return read(item)
    except BadInput as error:
        return [Skipped("bad rows", f"{where}, is skipped: {error}")]


class _Objects:
    def __init__(self, correction: Declination, warn: Warn) -> None:
        self._correction, self._warn = correction, warn
        self._table: tuple[list[str], BearingTable] | None = None

    def read_line(self, line: str) -> list[Row | Skipped]:
        try:
            fields = orjson.loads(line)
        except orjson.JSONDecodeError:
            raise BadInput("it is not a whole line of JSON") from None
        return self.read(fields)

    def read(self, fields: Mapping[str, Any]) -> list[Row | Skipped]:
        try:
            if "sources" in fields:
                return rows_of_record(dict(fields))
            titles = list(map(str, fields.keys()))
            if not self._table or self._table[0] != titles:
                if not is_header(titles):
                    raise BadInput(f"it is no record and no bearing; {WANTED}")
                self._table = titles, BearingTable(titles, self._correction, self._warn)
            return self._table[1].read([str(each) for each in fields.values()])
        except BadInput:
            raise
        except _MALFORMED:
            raise BadInput("it is not a record of doaflow") from None

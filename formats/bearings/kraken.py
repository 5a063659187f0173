"""The lines of a Kraken's DOA_value.html, which its CSV logs hold too."""

import math
import re

from ..errors import BadInput
from ..tables import cells_of, separator_of
from .rows import UNPLACED, Row, Skipped, checked

_FIELDS = 13  # Those that matter. The spectrum follows them.
_HEAD = 600  # Characters that hold those fields, with the longest name
_MOST_REMEMBERED = 4096
_LINE = re.compile(r'\W*\d[\d.,eE+]{8,}"?[,;\t].{0,120}[,;\t][ "]*(uca|ula|custom)"?[,;\t]', re.I)


def is_kraken_line(line: str) -> bool:
    """Whether it begins with a time in milliseconds, and names a kind of array."""
    return bool(_LINE.match(line))


class KrakenLines:
    """Reads lines in the order in which they were written."""

    def __init__(self) -> None:
        self._times: dict[tuple[str, str], str] = {}
        self._had_heading = False

    def read(self, line: str) -> list[Row | Skipped]:
        """A line's bearing, unless it only repeats the last one."""
        head = line[:_HEAD]
        cells = cells_of(head, ";" if head.count(";") > _FIELDS - 2 else "\t" if "\t" in head else separator_of(","))
        try:
            compass = cells[_FIELDS - 1].lower() == "compass"
            when, azimuth, frequency, latitude, longitude, heading = (
                float(cells[k].replace(",", ".")) for k in (0, 1, 4, 8, 9, 11 if compass else 10)
            )
            if not math.isfinite(azimuth + heading):
                raise ValueError
        except (ValueError, IndexError):
            raise BadInput("it is not a whole line of a Kraken's log") from None
        station = "" if cells[7].upper() == "NOCALL" else cells[7]  # The name that every Kraken has at first
        if len(self._times) > _MOST_REMEMBERED:
            self._times.clear()
        before, self._times[station, cells[4]] = self._times.get((station, cells[4])), line[:40]
        if before == line[:40]:  # The old line stays while the signal is below the squelch.
            return []
        self._had_heading |= bool(heading)
        if not (latitude or longitude) or (self._had_heading and not heading):  # That is how it writes a lost fix.
            return [UNPLACED]
        mirror = (heading + 180 - azimuth) % 360 if cells[5].lower() == "ula" else math.nan
        bearing = (heading + azimuth) % 360
        return [checked(Row(latitude, longitude, bearing, math.nan, mirror, when / 1e3, frequency, station=station))]

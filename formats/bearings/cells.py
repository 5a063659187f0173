"""The cells of a table of bearings, as people and spreadsheets write them."""

import math
import re
import warnings
from datetime import UTC, datetime, timedelta

from .. import typed
from ..errors import BadInput

_SPREADSHEET_DAYS = 1e4, 1e5  # From 1927 to 2173, counted from 1900. As Unix times, these would be its first day.
_MILLISECONDS = 1e11  # As seconds, this would be the year 5138.


def degrees(cell: str, name: str, sides: str = "") -> float:
    """An angle. `sides` are the letters for its positive and its negative side, such as `ns`."""
    try:
        value = float(cell.replace(",", "."))  # No angle reaches a thousand, so a comma is a decimal mark.
    except ValueError:
        text, sign = re.sub(r"(?<=\d)o", "°", cell.lower()), 1  # That is what became of the mark º.
        if sides and (found := re.fullmatch(rf"([{sides}])\s*([^-+]+)|([^-+]+?)\s*([{sides}])", text)):
            text, sign = found[2] or found[3], -1 if sides[1] in (found[1], found[4]) else 1
        try:
            value = sign * typed.degrees(text)
        except ValueError:
            value = math.nan
    if not math.isfinite(value) or "_" in cell:
        raise BadInput(f"the {name} is {cell[:40]!r}; write it in degrees, like 48.25" if cell else f"it has no {name}")
    return value


def frequency(cell: str, scale: float | None) -> float:
    """In Hz. With no unit in the cell or in its header, a small number is megahertz."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        try:
            return typed.hertz(cell)
        except BadInput as error:
            raise BadInput(f"the frequency is {cell[:40]!r}; {error}") from None
    return value * (scale or (1e6 if value < 1e5 else 1))


class Clock:
    """Reads the times of one table. Without a zone they are UTC."""

    def __init__(self) -> None:
        self._day_first = False  # Once a date such as 27/07/2017 has shown it

    def read(self, cell: str) -> float:
        """The Unix time, or NaN if the cell holds none."""
        try:
            number = float(cell.replace(",", "."))
        except ValueError:
            moment = self._moment(cell)
            return math.nan if moment is None else (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        if _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1]:
            return round((datetime(1899, 12, 30, tzinfo=UTC) + timedelta(days=number)).timestamp(), 3)
        return number if abs(number) < _MILLISECONDS else number / 1e3 if 0 < number < 1e14 else math.nan

    def _moment(self, cell: str) -> datetime | None:
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            from dateutil import parser
        found = re.match(r"(\d\d?)([./-])\d\d?\2\d\d", cell)
        self._day_first |= bool(found and (found[2] == "." or int(found[1]) > 12))
        try:
            with warnings.catch_warnings(action="ignore"):
                moment = parser.parse(cell[:80], default=datetime(2000, 1, 1), dayfirst=bool(found) and self._day_first)
            moment.utcoffset()  # It refuses a zone of over a day only now.
        except (ValueError, ArithmeticError):
            return None
        return moment

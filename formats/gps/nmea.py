"""NMEA 0183 sentences, as points of a route."""

import math
import re
from datetime import UTC, date, datetime, time
from typing import Any

from ...dsp.location.geodesy import declination
from ...dsp.location.route import MAGNETIC_COMPASS, TRUE_COMPASS, Point

DAY = 86400
_KNOT = 1852 / 3600
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](?:RMC|GGA|GLL|VTG|ZDA|HDT|THS|HDG|HDM),[ -#%-)+-~]{0,200}(\*\w\w)?")


class Sentences:
    """Gathers the sentences of each moment into one point. Times count from 1970 until a sentence gives the date."""

    def __init__(self) -> None:
        self.understood = self.damaged = 0
        self.midnight: float | None = None  # The Unix time at which the first day began, once that is known
        self.clock = math.nan  # Seconds since then
        self._known: dict[str, float] = {}
        self._headings: list[tuple[float, float]] = []
        self._void, self._place = False, (math.nan, math.nan)

    def take(self, line: str) -> list[Point]:
        """The points of the moment before, if this line begins another. Their times are like `clock`."""
        from pynmeagps import VALCKSUM, VALNONE, NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

        if not (found := _SENTENCE.search(line)):
            return []
        try:
            text = found[0] if found[1] else f"{found[0]}*00"  # The checksum is optional.
            message = NMEAReader.parse(text.encode(), validate=VALCKSUM if found[1] else VALNONE)
            done = self._advance(message.time) if isinstance(getattr(message, "time", None), time) else []
            self._read(message)
        except (NMEAMessageError, NMEAParseError, NMEATypeError, ValueError, AttributeError, TypeError, OverflowError):
            self.damaged += 1
            return []
        self.understood += 1
        return done

    def _advance(self, moment: time) -> list[Point]:
        clock = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
        clock += 0 if math.isnan(self.clock) else DAY * round((self.clock - clock) / DAY)
        if clock == self.clock:
            return []
        done = self.points(min(abs(clock - self.clock), 1))
        self.clock, self._known, self._headings, self._void = clock, {}, [], False
        return done

    def points(self, length: float = 1.0) -> list[Point]:
        """Those of the present moment. A compass's sentences have no time, so they are spread over its length."""
        if math.isnan(self.clock):
            return []
        step = length / max(len(self._headings), 1)
        return self.position() + [
            Point(self.clock + k * step, heading=heading, heading_std=std)
            for k, (heading, std) in enumerate(self._headings)
        ]

    def position(self) -> list[Point]:
        """The present moment's position, or that there is no fix, if it has said either."""
        if self._void:
            return [Point(self.clock)]
        return [Point(self.clock, **self._known)] if "latitude" in self._known else []

    def new_headings(self) -> list[tuple[float, float]]:
        """Hand over the compass's readings and their bars, for a reader that times them by their arrival."""
        headings, self._headings = self._headings, []
        return headings

    def _read(self, message: Any) -> None:
        def number(name: str) -> float:
            value = getattr(message, name, "")
            return float(value) if isinstance(value, int | float) and abs(value) < 1e9 else math.nan

        kind = message.msgID
        if kind == "ZDA" or isinstance(getattr(message, "date", None), date):
            self._set_date(date(message.year, message.month, message.day) if kind == "ZDA" else message.date)
        if kind in ("RMC", "GGA", "GLL"):
            place = number("lat"), number("lon")
            valid = number("quality") > 0 if kind == "GGA" else message.status == "A"
            if valid and getattr(message, "posMode", "") != "N" and is_place(*place):
                self._known["latitude"], self._known["longitude"] = self._place = place
            else:
                self._void = True
        if kind in ("RMC", "VTG"):
            speed, course = map(number, ("spd", "cog") if kind == "RMC" else ("sogn", "cogt"))
            self._known |= {name: each for name, each in (("speed", speed * _KNOT), ("course", course)) if each >= 0}
        if kind in ("HDT", "THS") and getattr(message, "mi", "") != "V":
            self._add_heading(number("headingT" if kind == "HDT" else "headt"), TRUE_COMPASS)
        if kind in ("HDG", "HDM"):
            deviation, variation = (
                number(name) * (-1 if getattr(message, f"{name}EW", "") == "W" else 1)
                for name in ("deviation", "variation")
            )
            if math.isnan(variation) and is_place(*self._place):
                variation = declination(*self._place, self.midnight or datetime.now(UTC).timestamp())
            self._add_heading(
                number("headingM") + (0 if math.isnan(deviation) else deviation) + variation, MAGNETIC_COMPASS
            )

    def _add_heading(self, heading: float, std: float) -> None:
        if math.isfinite(heading) and len(self._headings) < 100 and all(std <= each for _, each in self._headings):
            self._headings = [each for each in self._headings if each[1] == std] + [(heading % 360, std)]

    def _set_date(self, day: date) -> None:
        if math.isnan(self.clock) or day.year < 1981:  # A receiver that has not found the date says 1980.
            return
        start = datetime.combine(day, time(), UTC).timestamp()
        self.midnight = start - self.clock // DAY * DAY if self.midnight is None else self.midnight
        self.clock = start - self.midnight + self.clock % DAY


def is_place(latitude: float, longitude: float) -> bool:
    """Receivers with no fix write 0, 0."""
    return abs(latitude) <= 90 and abs(longitude) <= 180 and bool(latitude or longitude)

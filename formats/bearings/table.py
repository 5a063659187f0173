"""A table of bearings: typed by hand, or doaflow's own CSV."""

import functools
import math
import re
import time
from collections.abc import Callable
from typing import Literal

from ...dsp.location.geodesy import declination
from ..errors import BadInput
from . import cells
from .rows import UNPLACED, UNTRUSTED, Row, Skipped, checked

Declination = float | Literal["auto"] | None
# For each column, its names without spaces, marks and units. The first that a header has is used.
_NAMES = {
    "latitude": ("latitude", "lat", "stationlatitude", "stationlat"),
    "longitude": ("longitude", "lon", "long", "lng", "stationlongitude", "stationlon"),
    "bearing": ("bearing", "truebearing", "bearingtrue", "magneticbearing", "bearingmagnetic", "brg", "azimuth", "lob"),
    "std": ("bearingstd", "bearingsd", "bearingerror", "std", "sd", "sigma", "azimuthstd"),
    "mirror": ("mirrorbearing",),
    "target": ("target", "transmitter", "tag", "animal", "collar"),
    "station": ("station", "observer"),
    "utc": ("utc", "datetime", "timestamp", "timeutc", "utctime"),
    "date": ("date",),
    "time": ("time",),
    "frequency": ("frequency", "freq"),
    "width": ("bandwidth",),
    "trusted": ("trusted",),
    "window": ("window",),
}
_NEEDED = ("latitude", "longitude", "bearing")
_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_EMPTY = ("", "na", "n/a", "nan", "nat", "none", "null", "-")
WANTED = "name its columns latitude, longitude and bearing_deg"


@functools.lru_cache(maxsize=1024)
def _bare(title: str) -> str:
    words = re.findall(r"[a-z0-9]+", re.sub(r"[(\[].*", "", title.lower()))
    return "".join(each for each in words if each not in ("deg", "degrees", "dd", *_UNITS))


def columns_of(titles: list[str]) -> dict[str, int]:
    """The place of each column that the header has."""
    bare = list(map(_bare, titles))
    found = {key: next((bare.index(name) for name in names if name in bare), None) for key, names in _NAMES.items()}
    return {key: column for key, column in found.items() if column is not None}


def is_header(titles: list[str]) -> bool:
    """Whether these cells name the columns that are needed."""
    return columns_of(titles).keys() >= set(_NEEDED)


class BearingTable:
    """Reads the rows under one header. `correction` turns magnetic bearings into true ones."""

    def __init__(self, titles: list[str], correction: Declination, warn: Callable[[str], None]) -> None:
        self._columns, self._width, self._warn, self._clock = columns_of(titles), len(titles), warn, cells.Clock()
        self._ours = "window" in self._columns and "trusted" in self._columns
        self._correction = None if self._ours else correction
        if "mag" in titles[self._columns["bearing"]].lower() and correction is None:
            warn("the bearings are headed as magnetic, so they are corrected as with --declination auto")
            self._correction = "auto"
        unit = (
            re.search("[kmg]?hz", titles[self._columns["frequency"]].lower()) if "frequency" in self._columns else None
        )
        self._scale, self._named = _UNITS[unit[0]] if unit else None, False

    def read(self, values: list[str]) -> list[Row | Skipped]:
        """One row's bearing. A bad row raises BadInput."""
        if len(values) > self._width and re.match(r"-?\d", values[self._width]):  # Words out there are a remark.
            raise BadInput(
                f"it has {len(values)} values under {self._width} names; put semicolons between numbers that have "
                "decimal commas"
            )
        given = {
            key: values[k] for key, k in self._columns.items() if k < len(values) and values[k].lower() not in _EMPTY
        }
        if self._ours and "trusted" not in given:
            return []  # A window with no source
        if given.get("trusted", "true").lower() in ("false", "no", "0", "falsch", "faux"):
            return [UNTRUSTED]
        if self._ours and not given.keys() >= set(_NEEDED):
            return [UNPLACED]
        latitude = cells.degrees(given.get("latitude", ""), "latitude", "ns")
        longitude = cells.degrees(given.get("longitude", ""), "longitude", "ew")
        bearing = cells.degrees(given.get("bearing", ""), "bearing")
        std = cells.degrees(given["std"].lstrip("±"), "error bar") if "std" in given else math.nan
        mirror = cells.degrees(given["mirror"], "mirror bearing") if "mirror" in given else math.nan
        frequency = cells.frequency(given["frequency"], self._scale) if "frequency" in given else math.nan
        width = cells.frequency(given["width"], 1) if "width" in given else math.nan
        if not (latitude or longitude):
            raise BadInput("its position is 0, 0, which a GPS writes when it has no fix")
        if self._named and "target" not in given and "frequency" not in given:
            raise BadInput("it has no target; name one in every row")
        self._named |= "target" in given
        names = given.get("station", ""), given.get("target", "")
        row = checked(Row(latitude, longitude, bearing, std, mirror, self._time(given), frequency, width, *names))
        if self._correction is None:
            return [row]
        when = row.time if row.time > 1e9 else time.time()  # A time of day alone gives no year.
        turn = declination(latitude, longitude, when) if self._correction == "auto" else self._correction
        return [row._replace(bearing=(bearing + turn) % 360, mirror=(mirror + turn) % 360)]

    def _time(self, given: dict[str, str]) -> float:
        text = given.get("utc") or ("" if self._ours else f"{given.get('date', '')} {given.get('time', '')}".strip())
        when = self._clock.read(text) if text else math.nan
        if text and math.isnan(when):
            self._warn("some times cannot be read, so their bearings have none; write them like 2025-07-27 14:03:00")
        return when

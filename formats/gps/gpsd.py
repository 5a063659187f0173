"""The reports of gpsd, the daemon that shares a GPS receiver."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any

import orjson

from ...dsp.location.route import MAGNETIC_COMPASS, TRUE_COMPASS, Point
from .nmea import is_place

PORT = 2947
WATCH = b'?WATCH={"enable":true,"json":true}\n'


def read_report(line: bytes) -> Point | None:
    """A position or a heading, if the line holds one. Its time is the receiver's, or NaN."""
    try:
        report = orjson.loads(line)
        kind = report["class"]
    except (ValueError, TypeError, KeyError):
        return None
    when = math.nan
    with suppress(ValueError, TypeError, KeyError, OverflowError):
        when = datetime.fromisoformat(report["time"]).timestamp()
    if kind == "ATT" and math.isfinite(heading := _number(report, "heading")):
        magnetic = "mheading" in report or "mag_x" in report
        return Point(when, heading=heading % 360, heading_std=MAGNETIC_COMPASS if magnetic else TRUE_COMPASS)
    if kind != "TPV":
        return None
    latitude, longitude, course, speed = (_number(report, name) for name in ("lat", "lon", "track", "speed"))
    if not _number(report, "mode") >= 2:
        return Point(when)
    known = is_place(latitude, longitude)
    return Point(when, latitude=latitude, longitude=longitude, course=course, speed=speed) if known else None


def _number(report: dict[str, Any], name: str) -> float:
    value = report.get(name)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e9 else math.nan

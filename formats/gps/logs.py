"""A route from a file: an NMEA log, a GPX track, or a SigMF recording that holds one."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import UTC
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...dsp.location.route import POINT, Point
from ..errors import BadInput
from ..sigmf.route import MAX_POINTS, stored_route
from ..sigmf.store import is_sigmf
from ..text import read_text, text_lines
from .nmea import Sentences, is_place


class Log(NamedTuple):
    """Rows of POINT."""

    points: np.ndarray
    dated: bool = True  # If not, the times count from the midnight before the first.
    mount: float | None = None  # The array's angle to the vehicle, if the file states it


def read_log(path: Path, warn: Callable[[str], None]) -> Log:
    """The route in a file of any of the three kinds."""
    if is_sigmf(path, beside=False) or (not path.exists() and is_sigmf(path)):
        if (stored := stored_route(path)) is None:
            raise BadInput(f"{path} holds no route; give --gps an NMEA or GPX log")
        return Log(stored[0], mount=stored[1])
    sentences = Sentences()
    xml = next((line for line in text_lines(path) if line.strip()), "").lstrip().startswith("<")
    points: list[Point] = []
    for each in _gpx_points(path) if xml else _nmea_points(path, sentences):
        if len(points) == MAX_POINTS:
            raise BadInput(f"{path} has over {MAX_POINTS:,} points; cut it to the time of the recording")
        points.append(each)
    table = np.array(points, POINT)
    if not np.isfinite(table["latitude"]).any():
        held = "no fix, so the receiver could not see the sky" if len(table) else "no positions with times"
        raise BadInput(f"{path} holds {held}; give an NMEA log with RMC or GGA sentences, or a GPX track")
    if sentences.damaged:
        warn(f"{sentences.damaged} damaged sentences of {path} were skipped")
    table["time"] += sentences.midnight or 0
    return Log(table, xml or sentences.midnight is not None)


def _nmea_points(path: Path, sentences: Sentences) -> Iterator[Point]:
    for line in text_lines(path):
        yield from sentences.take(line)
    yield from sentences.points()


def _gpx_points(path: Path) -> Iterator[Point]:
    import gpxpy

    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, legacy="cp1252"))  # Its encoding no longer holds.
    if "<!ENTITY" in text:
        raise BadInput(f"{path} defines XML entities, which no GPX track needs; export it again")
    try:
        tracks = gpxpy.parse(text).tracks
    except (gpxpy.gpx.GPXException, ValueError, RecursionError, OverflowError) as error:
        raise BadInput(f"{path} is not valid GPX: {error!s:.200}; export it again") from None
    for each in (each for track in tracks for segment in track.segments for each in segment.points):
        if each.time and is_place(each.latitude, each.longitude) and each.type_of_gpx_fix != "none":
            when = (each.time if each.time.tzinfo else each.time.replace(tzinfo=UTC)).timestamp()
            course, speed = (math.nan if x is None or not abs(x) < 1e9 else x for x in (each.course, each.speed))
            yield Point(when, latitude=each.latitude, longitude=each.longitude, course=course, speed=speed)

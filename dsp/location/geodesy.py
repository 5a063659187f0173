"""Directions and distances on the WGS 84 ellipsoid. Angles are degrees, and lengths are metres."""

import functools
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

METRES_PER_DEGREE = 111_200.0  # Of latitude, within 0.6%. It only sorts places into cells.


@functools.cache
def _ellipsoid() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def _solve(problem: str, *values: ArrayLike) -> list[np.ndarray]:
    arrays = np.broadcast_arrays(*(np.asarray(each, float) for each in values))
    flat = (each.item() if each.size == 1 else each.ravel() for each in arrays)
    return [np.reshape(each, arrays[0].shape) for each in getattr(_ellipsoid(), problem)(*flat)]


def between(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The compass direction of the shortest way at its start, the direction back from its end, and its length."""
    there, back, length = _solve("inv", longitude, latitude, to_longitude, to_latitude)
    return there % 360, back % 360, length


def moved(
    latitude: ArrayLike, longitude: ArrayLike, bearing: ArrayLike, length: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The latitude and longitude at the end of a way."""
    to_longitude, to_latitude, _ = _solve("fwd", longitude, latitude, bearing, length)
    return to_latitude, to_longitude


class Plane(NamedTuple):
    """The azimuthal equidistant map around a place. Points are complex: north + i east, so angles run clockwise.

    Every shortest way to the centre is a straight line, so a bearing misses the centre by the same angle as on Earth.
    """

    latitude: float
    longitude: float

    def points(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The places on the map, and the angle in radians that turns a compass bearing there into one on the map."""
        there, back, length = between(*self, latitude, longitude)
        return length * np.exp(1j * np.radians(there)), np.radians(there + 180 - back) * (length > 0)

    def places(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes of points."""
        return moved(*self, np.angle(np.asarray(points), deg=True), np.abs(points))


def middle(latitude: np.ndarray, longitude: np.ndarray) -> Plane:
    """A map that is centred among these places, also across the date line or a pole."""
    level = (np.cos(np.radians(latitude)) * np.exp(1j * np.radians(longitude))).sum()
    up = np.sin(np.radians(latitude)).sum()
    return Plane(float(np.degrees(np.arctan2(up, abs(level)))), float(np.angle(level, deg=True)))


def outline(
    latitude: float, longitude: float, major: float, minor: float, bearing: float
) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of a closed, anticlockwise ring around an ellipse."""
    turns = -2 * np.pi * (np.arange(73) % 72) / 72
    points = (major * np.cos(turns) + 1j * minor * np.sin(turns)) * np.exp(1j * np.radians(bearing))
    return Plane(latitude, longitude).places(points)


def declination(latitude: float, longitude: float, utc: float) -> float:
    """How far magnetic north lies east of true north, from the World Magnetic Model."""
    moment = datetime.fromtimestamp(utc, UTC)
    return _declination(round(latitude, 1), round(longitude, 1), moment.year + (moment.month - 0.5) / 12)


@functools.lru_cache(maxsize=4096)
def _declination(latitude: float, longitude: float, year: float) -> float:
    model = _magnetic_model(min(max(int(year) // 5 * 5, 2010), 2025))  # The editions that pygeomag 1.1 holds
    options = {"allow_date_outside_lifespan": True}  # It drifts by about 0.1 degrees per year.
    return float(model.calculate(latitude, longitude, 0, min(max(year, 2000), 2040), **options).d)


@functools.cache
def _magnetic_model(edition: int) -> Any:
    from pygeomag import GeoMag

    return GeoMag(base_year=edition)

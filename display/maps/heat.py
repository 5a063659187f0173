"""The likelihood of a target's place, as a picture of the part of the map that a browser shows."""

import base64
from typing import Any, NamedTuple

import numpy as np

from ...dsp.location.geodesy import Plane, between, middle
from ...dsp.location.likelihood import Errors, Likelihood
from ...formats.bearings.fix_text import FixRecord
from ...runtime import Fixes

SIDE = 80  # Cells. On a phone, each is about as wide as a line of the route.
MOST_RAYS = 128  # Over all transmitters. The locator searches with as many spots.
_POINTS_AT_ONCE = 800  # The arrays then fit in the processor's cache.
# The colours reach down to this share of the best score, so that the bearings' fans show around a small ellipse.
# They reach down by 8 at least, which is four standard deviations.
_SHOWN_SHARE, _LEAST_DEPTH = 0.6, 8.0


class Box(NamedTuple):
    """A part of the map, in degrees. Across the date line, its longitudes go beyond 180."""

    south: float
    west: float
    north: float
    east: float


def transmitters(frame: Fixes) -> list[tuple[FixRecord, np.ndarray, np.ndarray]]:
    """Each fix, with its rays and the chance that each is right. Its rays begin where the spot's number drops."""
    cuts = np.flatnonzero(np.diff(frame.rays["spot"]) < 0) + 1
    parts = zip(frame.fixes, np.split(frame.rays, cuts), np.split(frame.good, cuts))
    return [part for part in parts if len(part[1])]


def thinned(rays: np.ndarray, fix: FixRecord, most: int) -> np.ndarray:
    """The rows of whole spots, with at most so many rays. Spots near the fix say the most, so they are preferred."""
    if len(rays) <= most:
        return np.arange(len(rays))
    _, firsts, spot, counts = np.unique(rays["spot"], return_index=True, return_inverse=True, return_counts=True)
    turn = np.arange(len(firsts)) * 0.618034 % 1  # By the golden ratio, the first few of any number lie evenly.
    if fix["latitude"] is not None:
        turn *= between(fix["latitude"], fix["longitude"], rays["latitude"][firsts], rays["longitude"][firsts])[2]
    order = np.argsort(turn)
    return np.flatnonzero(np.isin(spot, order[counts[order].cumsum() <= most]))


def heat_map(frame: Fixes, box: Box) -> dict[str, Any]:
    """Levels from 0 to 255, row by row from the north-west. The rows are evenly spaced on a Mercator map."""
    steps = (np.arange(SIDE) + 0.5) / SIDE
    top, bottom = np.arcsinh(np.tan(np.radians([box.north, box.south])))
    latitudes = np.degrees(np.arctan(np.sinh(top + steps * (bottom - top)))).repeat(SIDE)
    longitudes = np.tile(box.west + steps * (box.east - box.west), SIDE)
    levels, parts = np.zeros(SIDE * SIDE), transmitters(frame)
    for fix, rays, _ in parts:
        if len(rays := rays[thinned(rays, fix, MOST_RAYS // len(parts))]):
            levels = np.fmax(levels, _levels(fix, rays, Errors(*frame.errors), latitudes, longitudes))
    return {"box": list(box), "side": SIDE, "levels": base64.b64encode((255 * levels).astype(np.uint8).data).decode()}


def _levels(
    fix: FixRecord, rays: np.ndarray, errors: Errors, latitudes: np.ndarray, longitudes: np.ndarray
) -> np.ndarray:
    """From 0 to 1. The best places are scored too, so that the colours do not change when they are out of view."""
    best = fix["candidates"] if fix["latitude"] is None else [[fix["latitude"], fix["longitude"]]]
    plane = Plane(*best[0]) if best else middle(rays["latitude"], rays["longitude"])
    points = plane.points(np.append(latitudes, [a for a, _ in best]), np.append(longitudes, [b for _, b in best]))[0]
    likelihood, pieces = Likelihood(rays, errors, plane), -(-len(points) // _POINTS_AT_ONCE)
    score = np.concatenate([likelihood.fit(each).score for each in np.array_split(points.astype(np.complex64), pieces)])
    peak = max(score.max(), 1.0)  # A view in which every ray is wild has no peak.
    depth = min(max(_SHOWN_SHARE * peak, _LEAST_DEPTH), 0.9 * peak)
    return np.clip(1 - np.log1p(peak - score[: len(latitudes)]) / np.log1p(depth), 0, 1)

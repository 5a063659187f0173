"""Bearings from formulas, with places by Vincenty's method. No code of the product is used."""

import numpy as np
from scipy.signal import lfilter

A, F = 6378137.0, 1 / 298.257223563
HOME = 48.2, 11.6


def destination(latitude, longitude, bearing, metres):
    """Vincenty's direct formula on WGS 84: the place, and the direction of travel there."""
    b, alpha = A * (1 - F), np.radians(bearing)
    u = np.arctan((1 - F) * np.tan(np.radians(latitude)))
    start, sine = np.arctan2(np.tan(u), np.cos(alpha)), np.cos(u) * np.sin(alpha)
    squared = (1 - sine**2) * (A**2 - b**2) / b**2
    first = 1 + squared / 16384 * (4096 + squared * (-768 + squared * (320 - 175 * squared)))
    second = squared / 1024 * (256 + squared * (-128 + squared * (74 - 47 * squared)))
    arc = metres / (b * first)
    for _ in range(8):
        mid, s, c = np.cos(2 * start + arc), np.sin(arc), np.cos(arc)
        inner = c * (2 * mid**2 - 1) - second / 6 * mid * (4 * s**2 - 3) * (4 * mid**2 - 3)
        arc = metres / (b * first) + second * s * (mid + second / 4 * inner)
    mid, s, c = np.cos(2 * start + arc), np.sin(arc), np.cos(arc)
    north = np.cos(u) * c * np.cos(alpha) - np.sin(u) * s
    there = np.arctan2(np.sin(u) * c + np.cos(u) * s * np.cos(alpha), (1 - F) * np.hypot(sine, north))
    k = F / 16 * (1 - sine**2) * (4 + F * (4 - 3 * (1 - sine**2)))
    east = np.arctan2(s * np.sin(alpha), np.cos(u) * c - np.sin(u) * s * np.cos(alpha))
    east = east - (1 - k) * F * sine * (arc + k * s * (mid + k * c * (2 * mid**2 - 1)))
    return np.degrees(there), (longitude + np.degrees(east) + 180) % 360 - 180, np.degrees(np.arctan2(sine, north))


def seen_from(points, target=HOME):
    """For points around a target, as north + i east in metres: their places, and the true bearings to it."""
    latitude, longitude, onward = destination(*target, np.angle(points, deg=True), np.abs(points))
    return latitude, longitude, (onward + 180) % 360


def rows_of(points, errors=0.0, target=HOME, **columns):
    """A table of bearings, as dictionaries."""
    latitude, longitude, bearing = seen_from(np.asarray(points), target)
    table = {"latitude": latitude, "longitude": longitude, "bearing_deg": (bearing + errors) % 360} | columns
    table = {name: np.broadcast_to(values, len(latitude)).tolist() for name, values in table.items()}
    return [dict(zip(table, row)) for row in zip(*table.values())]


def offset(fix, target=HOME):
    """From a fix to the truth, as north + i east in metres."""
    phi, e2 = np.radians(target[0]), F * (2 - F)
    across = A / np.sqrt(1 - e2 * np.sin(phi) ** 2)
    north = np.radians(target[0] - fix["latitude"]) * across**3 * (1 - e2) / A**2
    return north + 1j * np.radians((target[1] - fix["longitude"] + 180) % 360 - 180) * across * np.cos(phi)


def judged(fix, target=HOME):
    """The miss in metres, whether the ellipse holds the truth, and its semi-major axis."""
    if fix["latitude"] is None:
        return np.inf, False, np.inf
    away = offset(fix, target) * np.exp(-1j * np.radians(fix["major_bearing_deg"]))
    return abs(away), np.hypot(away.real / fix["major_m"], away.imag / fix["minor_m"]) <= 1, fix["major_m"]


def road(rng, metres, step):
    """Straight stretches of 200 to 700 m, joined by bends and corners."""
    turns = np.zeros(round(metres / step))
    at = np.cumsum(rng.uniform(200, 700, len(turns)) / step).astype(int)
    turns[at[at < len(turns)]] = rng.uniform(-np.pi / 2, np.pi / 2, (at < len(turns)).sum())
    return np.cumsum(step * np.exp(1j * (rng.uniform(0, 2 * np.pi) + turns.cumsum())))


def runs(rng, along):
    """The number of the run of 60 to 250 m that each place lies in."""
    return np.searchsorted(np.cumsum(rng.uniform(60, 250, int(along[-1] / 60) + 2)), along)


def drive(seed, metres=3600, smooth=False, far=False):
    """Points and errors at 12 m/s and five bearings per second, with a stop of one minute.

    The target lies 400 to 1,200 m from the middle of the road, or with `far` from its nearest point. The lasting error
    steps from run to run, or with `smooth` it wanders, with a correlation length of 60 to 250 m.
    """
    rng = np.random.default_rng(seed)
    points, off = road(rng, metres, 2.4), rng.uniform(400, 1200)
    places = points[len(points) // 2] + off * np.exp(1j * rng.uniform(0, 2 * np.pi, 1))
    if far:
        places = points[len(points) // 2] + rng.uniform(-2500, 2500, (600, 2)) @ [1, 1j]
    points = points - places[np.argmin(abs(abs(places[:, None] - points[::20]).min(axis=1) - off))]
    along = 2.4 * np.arange(len(points))
    run = runs(rng, along)
    lasting = rng.normal(0, 4, run[-1] + 1)[run]
    if smooth:
        kept = np.exp(-2.4 / rng.uniform(60, 250))
        lasting = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(0, 4, len(along)), zi=[lasting[0]])[0]
    run = runs(rng, along)
    spoiled = rng.permutation(run[-1] + 1) < 0.25 * (run[-1] + 1)
    errors = lasting + rng.normal(0, 2) + (spoiled * rng.uniform(-180, 180, len(spoiled)))[run]
    repeats = np.ones(len(points), int)
    repeats[rng.integers(len(points))] = 300
    return points.repeat(repeats), errors.repeat(repeats) + rng.normal(0, 3, repeats.sum())


def least_squares(points, errors):
    """The miss of the point that is nearest to all the lines."""
    normals = 1j * np.exp(1j * (np.angle(-points) + np.radians(errors)))
    matrix = np.column_stack([normals.real, normals.imag])
    return np.hypot(*np.linalg.lstsq(matrix, (normals.conj() * points).real)[0])


def summed_lobes(points, errors, width=10):
    """The miss of the peak of a grid that adds a lobe for each bearing."""
    origins, back = points[::5, None], np.exp(-1j * (np.angle(-points) + np.radians(errors)))[::5, None]
    best = points.mean()
    for half in (4000, 300, 25):
        grid = (best + half * (np.linspace(-1, 1, 41)[:, None] + 1j * np.linspace(-1, 1, 41))).ravel()
        best = grid[np.exp(-0.5 * (np.angle((grid - origins) * back, deg=True) / width) ** 2).sum(axis=0).argmax()]
    return abs(best)

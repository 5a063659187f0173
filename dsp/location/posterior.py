"""The posterior as a cloud of weighted points, and the ellipse that holds 95% of it."""

from typing import NamedTuple

import numpy as np

from .likelihood import Likelihood
from .peaks import Peak, distances, prior_points, spiral

COVERAGE = 0.95
_WORK = 150_000  # Points times rays. It keeps a live update to some tens of milliseconds.
_FEWEST_POINTS, _MOST_POINTS = 256, 2048
_WIDTH = 2.0  # Of the points around a peak, in its standard deviations. Their tails are heavy too.
_VALLEY = 2.0  # The drop in the log of the likelihood that parts two peaks, as at a 95% bound


class Cloud(NamedTuple):
    """Points whose masses add up to 1."""

    points: np.ndarray
    masses: np.ndarray
    nearest: np.ndarray  # The peak that each belongs to


class Ellipse(NamedTuple):
    """Semi-axes in metres, and the direction of the longer in degrees from north, from 0 to 180."""

    major: float
    minor: float
    bearing: float


def cloud_of(likelihood: Likelihood, peaks: list[Peak]) -> Cloud:
    """Importance sampling: some points lie around each peak, and some everywhere."""
    count = min(max(_WORK // len(likelihood.rays), _FEWEST_POINTS), _MOST_POINTS)
    counts = [count // 2, *[count // 8] * (len(peaks) - 1)]
    parts = [prior_points(likelihood, count // 2 if count > _FEWEST_POINTS else count // 8)]
    for peak, size in zip(peaks, counts):
        shares, directions = spiral(size)
        unit = _WIDTH * np.sqrt(shares / (1 - shares)) * directions  # Student's t with 2 degrees of freedom
        values, vectors = np.linalg.eigh(peak.information)
        parts.append(peak.point + [1, 1j] @ (vectors / np.sqrt(np.maximum(values, 1e-16))) @ [unit.real, unit.imag])
    points = np.concatenate(parts)
    around = np.array([_density(peak, points) for peak in peaks])
    proposal = counts @ around + len(parts[0]) * np.exp(likelihood.log_prior(points))
    logs = likelihood.log_density(points) - np.log(proposal)
    masses = np.exp(logs - logs.max())
    return Cloud(points, masses / masses.sum(), around.argmax(axis=0))


def _density(peak: Peak, points: np.ndarray) -> np.ndarray:
    height = np.sqrt(abs(np.linalg.det(peak.information))) / (np.pi * _WIDTH**2)
    return height / (1 + (distances(peak, points) / _WIDTH) ** 2) ** 2


def separate_masses(likelihood: Likelihood, peaks: list[Peak], cloud: Cloud) -> list[tuple[Peak, float]]:
    """The peaks that valleys part, each with its mass. The heaviest comes first."""
    hills: list[Peak] = []
    masses: list[float] = []
    for peak, mass in zip(peaks, np.bincount(cloud.nearest, cloud.masses, len(peaks)).tolist()):
        for k, hill in enumerate(hills):
            way = np.linspace(hill.point, peak.point, 17)[1:-1]
            if likelihood.fit(way).score.min() > min(hill.score, peak.score) - _VALLEY:
                masses[k] += mass
                break
        else:
            hills.append(peak)
            masses.append(mass)
    return sorted(zip(hills, masses), key=lambda each: -each[1])


def median_of(cloud: Cloud, start: complex) -> complex:
    """The point with the least expected miss, by Weiszfeld's method."""
    point = start
    for _ in range(20):
        away = abs(cloud.points - point)
        weights = cloud.masses / (away + 0.05 * _quantile(away, cloud.masses, 0.5) + 1e-12)
        point = complex(weights @ cloud.points / weights.sum())
    return point


def ellipse_around(centre: complex, cloud: Cloud, coverage: float = COVERAGE) -> tuple[Ellipse, np.ndarray]:
    """The ellipse that holds this much of the mass, and the matrix that makes it the unit circle."""
    offsets = np.array([(cloud.points - centre).real, (cloud.points - centre).imag])
    lengths = (offsets**2).sum(axis=0)
    for _ in range(4):  # The shape is that of the mass inside, so that a few far points cannot turn it.
        inside = cloud.masses / np.maximum(lengths / max(_quantile(lengths, cloud.masses, coverage), 1e-30), 1)
        values, vectors = np.linalg.eigh((offsets * inside) @ offsets.T)
        values = np.maximum(values, 1e-12 * values[1] + 1e-30)
        whitener = vectors.T / np.sqrt(values)[:, None]
        lengths = ((whitener @ offsets) ** 2).sum(axis=0)
    size = np.sqrt(max(_quantile(lengths, cloud.masses, coverage), 1e-30))
    minor, major = (size * np.sqrt(values)).tolist()
    return Ellipse(major, minor, float(np.degrees(np.arctan2(vectors[1, 1], vectors[0, 1])) % 180)), whitener / size


def _quantile(values: np.ndarray, masses: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    return float(np.interp(share, masses[order].cumsum() - masses[order] / 2, values[order]))

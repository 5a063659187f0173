"""The places that explain the rays best. A likelihood of rays has several peaks, so the search starts everywhere."""

from typing import NamedTuple

import numpy as np

from .likelihood import Likelihood

FARTHEST = 1e7  # Metres: a quarter of the way round the Earth
_PAIRS, _SPIRAL, _STARTS = 400, 128, 8  # Half of the rays may be wild, and still dozens of pairs are good.
_MOST_PEAKS = 4
_NEGLIGIBLE = 7.0  # The log of 1,000. A peak with less of the best one's mass is dropped.
_GOLDEN = (5**0.5 - 1) / 2


class Peak(NamedTuple):
    """A local maximum of the likelihood."""

    point: complex
    score: float
    information: np.ndarray  # 2 x 2, north and east, per square metre
    log_mass: float  # Of the posterior around it, were that Gaussian


def spiral(count: int) -> tuple[np.ndarray, np.ndarray]:
    """An even cover of the plane: for each point, a share of the mass that lies further in, and a unit direction."""
    steps = np.arange(count)
    return (steps + 0.5) / count, np.exp(2j * np.pi * _GOLDEN * steps)


def prior_points(likelihood: Likelihood, count: int) -> np.ndarray:
    """Points that are spread as the prior is."""
    shares, directions = spiral(count)
    return likelihood.centre + likelihood.reach * np.sqrt(shares / (1 - shares)) * directions


def find_peaks(likelihood: Likelihood) -> list[Peak]:
    """The peaks, with the most probable first."""
    points = np.concatenate([_crossings(likelihood), prior_points(likelihood, _SPIRAL)])
    points = points[np.argsort(-likelihood.fit(points.astype(np.complex64), rounds=0).score, kind="stable")]
    starts: list[complex] = []
    while len(points) and len(starts) < _STARTS:
        starts.append(points[0])
        points = points[abs(points - points[0]) > 0.2 * likelihood.ranges(points[:1])]
    return climb(likelihood, np.array(starts))


def _crossings(likelihood: Likelihood) -> np.ndarray:
    count = len(likelihood.origins)
    a, b = (
        np.triu_indices(count, 1)
        if count**2 < 2 * _PAIRS
        else np.random.default_rng(0).integers(count, size=(2, _PAIRS))
    )
    origins, directions = likelihood.origins, likelihood.directions
    apart, sine = origins[b] - origins[a], (directions[a].conj() * directions[b]).imag
    with np.errstate(all="ignore"):
        along_a, along_b = ((apart.conj() * directions[each]).imag / sine for each in (b, a))
        ahead = (along_a > 0) & (along_b > 0) & (along_a < FARTHEST)
    return origins[a][ahead] + along_a[ahead] * directions[a][ahead]


def climb(likelihood: Likelihood, points: np.ndarray, steps: int = 8, finest: float = 1e-2) -> list[Peak]:
    """The distinct peaks above these points, by reweighted least squares. `finest` is in standard deviations."""
    for left in range(steps, -1, -1):
        fit, slopes, reach = likelihood.fit(points, rounds=4), likelihood.slopes(points), likelihood.ranges(points)
        # Rays that do not cross leave the range open. This bounds it by the range itself.
        information = likelihood.information(slopes, fit) + np.eye(2) / (2 * reach[:, None, None]) ** 2
        gradient = ((fit.pull * fit.misses).T[:, None] @ slopes)[:, 0]
        step = -(np.linalg.pinv(information, hermitian=True) @ gradient[..., None])[..., 0]
        if not left or abs((step * gradient).sum(axis=1)).max() < finest**2:
            break
        move = step @ [1, 1j]
        points = points + move / np.maximum(2 * abs(move) / reach, 1)
        points = points / np.maximum(abs(points) / FARTHEST, 1)
    masses = fit.score + likelihood.log_prior(points) + np.log(2 * np.pi) - np.linalg.slogdet(information)[1] / 2
    peaks: list[Peak] = []
    for k in np.argsort(-masses, kind="stable"):
        if masses[k] > masses.max() - _NEGLIGIBLE and all(distances(each, points[k]) > 2 for each in peaks):
            peaks.append(Peak(complex(points[k]), float(fit.score[k]), information[k], float(masses[k])))
    return peaks[:_MOST_PEAKS]


def distances(peak: Peak, points: np.ndarray) -> np.ndarray:
    """From a peak, in its standard deviations."""
    north, east, ((a, b), (_, c)) = (points - peak.point).real, (points - peak.point).imag, peak.information
    return np.sqrt(np.maximum(a * north**2 + 2 * b * north * east + c * east**2, 0))

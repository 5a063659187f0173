"""How well a place explains the rays. docs/locating.md gives the model."""

from typing import NamedTuple

import numpy as np

from .geodesy import Plane

WILD = 0.1  # The share of spots at which an echo hides the transmitter. Fixes change little from 0.03 to 0.3.
_GUESSED_FREEDOM = 4.0  # Student's t for an error of guessed size: the usual choice of robust statistics
_NORMAL_FREEDOM = 1e4
_FEW_SPOTS = 24  # With more, one good ray alone is far too unlikely to matter.


class Errors(NamedTuple):
    """What may be wrong with bearings besides their noise. Angles are standard deviations in degrees."""

    lasting: float  # The error that changes with place, and not with time
    bare: float  # The same, for bearings that have no bar
    distance: float  # The metres over which its correlation falls to 1/e
    bias: float  # Of each station's heading
    shared: float  # The share of a ray's own variance that may be common to its station, on top of that bias


class Fit(NamedTuple):
    """What the rays say of P points. The arrays besides `score` have one row per ray."""

    score: np.ndarray  # The log of the likelihood, over that of all rays being wild
    misses: np.ndarray  # Radians, with the station's bias taken out
    good: np.ndarray  # The chance that the ray is right
    pull: np.ndarray  # Its weight in least squares
    spot_scores: np.ndarray


class Likelihood:
    """Rays on a map.

    Args:
        rays: Rows of RAY.
        errors: The allowances.
        plane: The map.
    """

    def __init__(self, rays: np.ndarray, errors: Errors, plane: Plane) -> None:
        from scipy.special import gammaln

        self.rays, self.errors, self.plane = rays, errors, plane
        self.origins, turns = plane.points(rays["latitude"], rays["longitude"])
        self.directions = np.exp(1j * (np.radians(rays["bearing"]) + turns))
        _, self._firsts, self._spot = np.unique(rays["spot"], return_index=True, return_inverse=True)
        self._later = [np.flatnonzero(np.arange(len(rays)) - self._firsts[self._spot] == k) for k in (1, 2, 3)]
        stations, spots = np.unique(rays["station"][self._firsts], return_counts=True)
        # A station's bias is fitted if it has moved. At one spot, it is just one more lasting error.
        self._members = (stations[(spots > 1) & (errors.bias > 0), None] == rays["station"]).astype(np.float32)
        # An error that all of a station's rays share may move the fix and leave no scatter. So wide bars widen it.
        own = self._members @ (rays["variance"] + rays["bare"] * errors.bare**2) / self._members.sum(axis=1)
        self._bias_precisions = 1 / (np.radians(1) ** 2 * (errors.bias**2 + errors.shared * own))
        lasting = np.radians(1) ** 2 * (rays["bare"] * errors.bare**2 + (1 - rays["bare"]) * errors.lasting**2)
        guessed = lasting + np.radians(errors.bias) ** 2 * ~self._members.any(axis=0)
        self.variances = np.radians(1) ** 2 * rays["variance"] + guessed
        freedom = 1 / ((guessed / self.variances) ** 2 / _GUESSED_FREEDOM + 1 / _NORMAL_FREEDOM)  # Satterthwaite
        self.freedom = freedom
        peaks = np.exp(gammaln((freedom + 1) / 2) - gammaln(freedom / 2)) / np.sqrt(np.pi * freedom * self.variances)
        self._peaks = 2 * np.pi * rays["share"] * peaks
        # With no bar, the scatter of a single bearing is taken as half noise. That of a long average is all lasting.
        shared = lasting * (1 - rays["bare"] / (1 + rays["count"]))
        self.spot_weights = rays["weight"][self._firsts] * self._independence(shared)
        self.weights = self.spot_weights[self._spot]
        self.centre = complex(np.average(self.origins[self._firsts], weights=self.spot_weights))
        spread = np.average(abs(self.origins[self._firsts] - self.centre) ** 2, weights=self.spot_weights)
        self.spread = max(float(np.sqrt(spread)), 0.01)
        self.reach = 2 * self.spread  # Half of the prior lies within it.

    def _independence(self, lasting: np.ndarray) -> np.ndarray:
        """The share of one bearing that each spot counts for, since its neighbours have the same lasting error."""
        places = self.origins[self._firsts].astype(np.complex64)
        shared = np.sqrt(lasting / self.variances)[self._firsts]
        near = np.exp(abs(places[:, None] - places) / np.float32(-self.errors.distance))
        return 1 / (1 - shared**2 + shared * (near @ shared))

    def fit(self, points: np.ndarray, rounds: int = 3, wild: float = WILD) -> Fit:
        """At each point, with the biases that suit it best. Single-precision points make it fast."""
        real = points.real.dtype

        def column(values: np.ndarray) -> np.ndarray:
            return values.astype(real if values.dtype.kind == "f" else points.dtype)[:, None]

        seen = (points - column(self.origins)) * column(self.directions.conj())
        misses = raw = np.arctan2(np.ascontiguousarray(seen.imag), np.ascontiguousarray(seen.real))
        narrowness, power = column(1 / (self.freedom * self.variances)), column(-(self.freedom + 1) / 2)
        peaks = column(self._peaks * (1 - wild) / wild)
        strength = column(self.weights * (self.freedom + 1) / (self.freedom * self.variances))
        penalty = np.zeros(len(points))
        for left in range(rounds if len(self._members) else 0, -1, -1):
            excess = misses * misses * narrowness
            odds = peaks * np.exp(np.maximum(power * np.log1p(excess), -60))  # Denormal numbers would be slow.
            of_spots = 1 + odds[self._firsts]
            for rows in self._later:
                of_spots[self._spot[rows]] += odds[rows]
            good = odds / of_spots[self._spot]
            pull = good * strength / (1 + excess)
            if left:
                biases = (self._members @ (pull * raw)) / (self._members @ pull + column(self._bias_precisions))
                misses, penalty = raw - self._members.T @ biases, self._bias_precisions @ biases**2 / 2
        scores = np.log(of_spots) * column(self.spot_weights)
        return Fit(scores.sum(axis=0, dtype=float) - penalty, misses, good, pull, scores)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The posterior's, up to a constant. It takes for granted that at least two spots are right."""
        fit = self.fit(points.astype(np.complex64))
        value = fit.score + self.log_prior(points)
        if len(fit.spot_scores) < _FEW_SPOTS:
            odds = np.expm1(fit.spot_scores.astype(float))
            value += np.log(np.maximum(1 - (1 + odds.sum(axis=0)) / (1 + odds).prod(axis=0), 1e-12))
        return value

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        """Even among the stations. Beyond them it falls as the fourth power of range, as a signal over ground does."""
        return -2 * np.log1p(abs((points - self.centre) / self.reach) ** 2) - np.log(np.pi * self.reach**2)

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """How each ray's miss grows as a point moves north and east: points x rays x 2."""
        away = points[:, None] - self.origins
        return np.stack([-away.imag, away.real], axis=-1) / (abs(away) ** 2 + 1e-6)[..., None]

    def information(self, slopes: np.ndarray, fit: Fit) -> np.ndarray:
        """The 2 x 2 information at each point, less what the unknown biases take."""
        pulled = slopes * fit.pull.T[..., None]
        whole = pulled.swapaxes(1, 2) @ slopes
        if not len(self._members):
            return whole
        shared, total = self._members @ pulled, (self._members @ fit.pull).T + self._bias_precisions
        return whole - (shared / total[..., None]).swapaxes(1, 2) @ shared

    def fitted_biases(self, fit: Fit, slopes: np.ndarray, covariance: np.ndarray) -> float:
        """How many rays' worth of freedom the biases use up, at one point with this covariance."""
        total = self._members @ fit.pull[:, 0] + self._bias_precisions
        lever = self._members @ (fit.pull * slopes) / total[:, None]
        doubt = 1 / total + (lever @ covariance * lever).sum(axis=1)
        return float(np.clip(1 - doubt * self._bias_precisions, 0, 1).sum())

    def ranges(self, points: np.ndarray) -> np.ndarray:
        """A typical distance from each point to the spots."""
        return np.exp(self.weights @ np.log(abs(points - self.origins[:, None]) + 1e-3) / self.weights.sum())

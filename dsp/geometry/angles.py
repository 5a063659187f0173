"""Between spatial frequencies and angles, with the error carried through. Angles are in radians."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..flags import AMBIGUOUS, NOT_VISIBLE
from ..kernels.jit import dense, loop
from .arrays import Array
from .grid import wrap

_SAFE_SPACING = 0.4  # Wavelengths between a circle's neighbours, under which no second lobe comes near
_TWIN_STEPS = 3600  # Azimuths round the circle for which the answer is kept


class Directions(NamedTuple):
    """n sources. An angle that the array cannot give is NaN."""

    angles: np.ndarray  # n x 2: azimuth and elevation
    jacobian: np.ndarray  # n x 2 x R
    flags: np.ndarray

    def covariance(self, error: np.ndarray) -> np.ndarray:
        """The n x 2 x 2 error of the angles, from that of the parameters."""
        return np.einsum("nar,nrs,nbs->nab", self.jacobian, error, self.jacobian)


def to_parameters(array: Array, size: np.ndarray, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """μ in the last axis, or for a circle the azimuth. `size` is in wavelengths."""
    if array.circle:
        return np.asarray(azimuth)[..., None]
    right = np.cos(elevation) * np.sin(azimuth)
    first = np.cos(elevation) * np.cos(azimuth) if array.flat else np.sin(elevation) + 0 * azimuth
    return 2 * np.pi * size * np.stack([first, right] if array.kind == "ura" else [right], axis=-1)


def to_directions(array: Array, size: np.ndarray | None, mu: np.ndarray, error: np.ndarray) -> Directions:
    """The direction nearest boresight that gives each row of `mu`."""
    out = Directions(
        np.full((len(mu), 2), np.nan), np.full((len(mu), 2, mu.shape[1]), np.nan), np.zeros(len(mu), np.int64)
    )
    if size is not None and array.circle:
        out.angles[:, 0], out.jacobian[:, 0] = wrap(mu[:, 0]), 1.0
        if 2 * size[0] * math.sin(math.pi / array.channels) >= _SAFE_SPACING:
            steps = np.rint(np.nan_to_num(mu[:, 0]) * (_TWIN_STEPS / (2 * np.pi))) % _TWIN_STEPS
            out.flags[:] = [AMBIGUOUS * _has_twin(array, float(size[0]), step) for step in steps.tolist()]
    elif size is not None:
        _grid_directions(dense(size), array.flat, dense(mu), dense(error), *out)
    return out


@loop
def _grid_directions(
    size: np.ndarray,
    flat: bool,
    mu: np.ndarray,
    error: np.ndarray,
    angles: np.ndarray,
    jacobian: np.ndarray,
    flags: np.ndarray,
) -> None:
    modes = len(size)
    for n in range(len(mu)):
        length, variance, to_alias = 0.0, 0.0, np.inf  # Of the direction cosines
        for r in range(modes):
            scale = 1 / (2 * np.pi * size[r])
            length, variance = length + (mu[n, r] * scale) ** 2, variance + error[n, r, r] * scale**2
            to_alias = min(to_alias, (1 / size[r] - 2 * abs(mu[n, r] * scale)) / size[r])
        spread = np.sqrt(variance)
        edge = (1 + min(3 * spread, 0.1) + 1e-9) ** 2
        # A flat array hears most sources on its horizon, where noise alone carries half of them over.
        if length > (edge if flat else 1 + 1e-9):
            flags[n] = NOT_VISIBLE
            continue
        flags[n] = AMBIGUOUS if length + to_alias <= edge else 0
        # The slope is infinite at the edge of the visible region, but the error is not.
        depth = np.sqrt(max(1 - length, 0.0))
        soft_depth = max(depth, np.sqrt(spread) + 1e-9)
        first, right = mu[n, 0] / (2 * np.pi * size[0]), mu[n, modes - 1] / (2 * np.pi * size[modes - 1])
        slope = jacobian[n]
        if modes == 1:
            angles[n, 0], slope[0, 0] = np.arctan2(right, depth), 1 / soft_depth
        elif flat:
            ground = np.sqrt(length) + 1e-12
            angles[n, 0], angles[n, 1] = np.arctan2(right, first), np.arctan2(depth, ground)
            slope[0, 0], slope[0, 1] = -right / ground**2, first / ground**2
            slope[1, 0], slope[1, 1] = -first / (ground * soft_depth), -right / (ground * soft_depth)
        else:
            level = max(1 - first**2, spread + 1e-18)
            angles[n, 0], angles[n, 1] = np.arctan2(right, depth), np.arcsin(min(max(first, -1.0), 1.0))
            slope[0, 0], slope[0, 1] = first * right / (level * soft_depth), 1 / soft_depth
            slope[1, 0], slope[1, 1] = 1 / np.sqrt(level), 0.0
        for r in range(modes):
            for axis in range(2):
                slope[axis, r] /= 2 * np.pi * size[r]


@functools.lru_cache(maxsize=4 * _TWIN_STEPS)
def _has_twin(array: Array, radius: float, step: float) -> bool:
    """Whether a second lobe of a wide circle all but equals the main one."""
    points = 2 * np.pi * array.points(np.array([radius]))
    count = int(min(max(360, 200 * radius), 4000))
    around = 2 * np.pi * (step / _TWIN_STEPS + np.arange(count) / count)
    phase = np.outer(np.cos(around), points[:, 0]) - np.outer(np.sin(around), points[:, 1])
    gain = abs(np.exp(1j * (phase - phase[0])).mean(axis=1))
    outside = np.flatnonzero(gain < 0.9)
    return bool(outside.size > 0 and gain[outside[0] : outside[-1] + 1].max() > 0.98)

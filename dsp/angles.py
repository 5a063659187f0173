"""Between spatial frequencies and angles, with the error carried through. Angles are in radians."""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .flags import Flag
from .grid import wrap

_AMBIGUOUS, _NOT_VISIBLE = int(Flag.AMBIGUOUS), int(Flag.NOT_VISIBLE)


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
    angles, jacobian = np.full((len(mu), 2), np.nan), np.full((len(mu), 2, mu.shape[1]), np.nan)
    if size is None:
        return Directions(angles, jacobian, np.zeros(len(mu), np.int64))
    if array.circle:
        angles[:, 0], jacobian[:, 0] = wrap(mu[:, 0]), 1.0
        return Directions(angles, jacobian, _AMBIGUOUS * _has_twin(array, size, mu[:, 0]))

    scale = 1 / (2 * np.pi * size)
    cosines = mu * scale
    spread = np.sqrt(np.einsum("nrr,r->n", error, scale**2))
    length = np.einsum("nr,nr->n", cosines, cosines)
    edge = (1 + np.minimum(3 * spread, 0.1) + 1e-9) ** 2
    ambiguous = length + ((1 / size - 2 * abs(cosines)) / size).min(axis=1) <= edge
    # A flat array hears most sources on its horizon, where noise alone carries half of them over.
    hidden = length > (edge if array.flat else 1 + 1e-9)
    # The slope is infinite at the edge of the visible region, but the error is not.
    depth = np.sqrt(np.maximum(1 - length, 0))
    soft_depth = np.maximum(depth, np.sqrt(spread) + 1e-9)
    first, right = cosines[:, 0], cosines[:, -1]
    if array.kind == "ula":
        angles[:, 0], jacobian[:, 0, 0] = np.arctan2(right, depth), 1 / soft_depth
    elif array.flat:
        ground = np.sqrt(length) + 1e-12
        angles[:, 0], angles[:, 1] = np.arctan2(right, first), np.arctan2(depth, ground)
        jacobian[:, 0, 0], jacobian[:, 0, 1] = -right / ground**2, first / ground**2
        jacobian[:, 1] = -cosines / (ground * soft_depth)[:, None]
    else:
        level = np.maximum(1 - first**2, spread + 1e-18)
        angles[:, 0], angles[:, 1] = np.arctan2(right, depth), np.arcsin(np.clip(first, -1, 1))
        jacobian[:, 0, 0], jacobian[:, 0, 1] = first * right / (level * soft_depth), 1 / soft_depth
        jacobian[:, 1, 0], jacobian[:, 1, 1] = 1 / np.sqrt(level), 0.0
    angles[hidden] = jacobian[hidden] = np.nan
    return Directions(angles, jacobian * scale, np.where(hidden, _NOT_VISIBLE, _AMBIGUOUS * ambiguous))


def _has_twin(array: Array, radius: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Whether a second lobe of a wide circle all but equals the main one."""
    if 2 * radius[0] * np.sin(np.pi / array.channels) < 0.4:
        return np.zeros(len(azimuth), bool)
    points = 2 * np.pi * array.points(radius)
    steps = int(min(max(360, 200 * radius[0]), 4000))
    twin = np.zeros(len(azimuth), bool)
    for i, start in enumerate(azimuth):
        around = start + 2 * np.pi * np.arange(steps) / steps
        phase = np.outer(np.cos(around), points[:, 0]) - np.outer(np.sin(around), points[:, 1])
        gain = abs(np.exp(1j * (phase - phase[0])).mean(axis=1))
        outside = np.flatnonzero(gain < 0.9)
        twin[i] = outside.size > 0 and gain[outside[0] : outside[-1] + 1].max() > 0.98
    return twin

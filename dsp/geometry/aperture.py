"""An array at one frequency: its manifold, and the way between its parameters and angles. Angles are in radians."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..flags import AMBIGUOUS, NOT_VISIBLE
from ..kernels.jit import dense, loop
from .arrays import Array
from .grid import grid_positions, wrap
from .manifold import Manifold, steering_vectors

Elevation = float | Literal["auto"] | None  # In degrees
# What an array can tell: one angle in front of it; two angles in front of it, or above it; the azimuth
# all round; both angles all round; or no angle at all.
Sight = Literal["line", "upright", "flat", "azimuth", "sphere", "none"]
# An array counts as a plane or a line if no element is further from it than both of these.
_THIN = 0.05  # Of the radius: what a tape measure leaves
_THIN_WAVELENGTHS = 0.025  # This moves a phase by 9 degrees at most, like an ordinary error of a channel.
_OWN_AXES = {"line": [1], "upright": [2, 1], "flat": [0, 1]}  # Of forward, right and up: those that it spans


class Directions(NamedTuple):
    """n sources. An angle that the array cannot give is NaN."""

    angles: np.ndarray  # n x 2: azimuth and elevation
    jacobian: np.ndarray  # n x 2 x modes
    flags: np.ndarray

    def covariance(self, error: np.ndarray) -> np.ndarray:
        """The n x 2 x 2 error of the angles, from that of the parameters."""
        return np.einsum("nar,nrs,nbs->nab", self.jacobian, error, self.jacobian)


class Aperture:
    """Everything that depends on the kind of array. `elevation` is stated, `auto` to estimate it, or None."""

    def __init__(self, array: Array, frequency: float | None = None, elevation: Elevation = None) -> None:
        self.array, self.size = array, array.wavelengths(frequency)
        self._thin = _THIN if self.size is None else min(_THIN, _THIN_WAVELENGTHS / self.size.max())
        self.sight = _sight(array, elevation, self._thin)
        self.elevation = 0.0 if isinstance(elevation, str | None) else float(np.radians(elevation))
        self.modes = len(array.shape) if array.uniform else 1 if self.sight in ("line", "azimuth") else 2

    @property
    def gives_angles(self) -> bool:
        """Whether its size in wavelengths is known."""
        return self.size is not None

    @property
    def gives_elevation(self) -> bool:
        """Whether it estimates the elevation."""
        return self.gives_angles and self.modes == 2

    @cached_property
    def points(self) -> np.ndarray | None:
        """The M x 3 positions in wavelengths, if they are known."""
        return None if self.size is None else self.array.points(self.size)

    @cached_property
    def shape(self) -> np.ndarray:
        """For ESPRIT: the uniform grid's elements in each dimension, or nothing."""
        return np.array(self.array.shape if self.array.uniform else (), np.int64)

    @cached_property
    def manifold(self) -> Manifold:
        """How its parameters set the phases."""
        if self.array.uniform:
            return Manifold(grid_positions(self.array.shape), False, self.modes)
        forward, right, up = self._phase_positions().T
        level = np.cos(self.elevation)
        columns = {
            "line": [right * level],
            "upright": [up, right],
            "flat": [forward, right],
            "azimuth": [forward * level, right * level, up * np.sin(self.elevation)],
            "sphere": [forward, right, up],
        }[self.sight]
        return Manifold(dense(np.column_stack(columns)), self.sight in ("azimuth", "sphere"), self.modes)

    @cached_property
    def raised(self) -> Manifold | None:
        """The manifold for any elevation, if the array is a level plane that is asked for the azimuth alone."""
        if self.sight != "azimuth" or _extents(self.array)[2] >= self._thin or _is_collinear(self.array, self._thin):
            return None
        return Manifold(dense(self._phase_positions()[:, :2]), False, 2)

    @cached_property
    def _lean(self) -> np.ndarray:
        """3 x modes: how far a line or a plane moves forward, right and up per unit of each of its own axes."""
        points = self.array.points(np.ones(len(self.array.shape))) * (1, -1, 1)
        return np.linalg.lstsq(points[:, _OWN_AXES[self.sight]], points, rcond=None)[0].T

    def _phase_positions(self) -> np.ndarray:
        if self.points is None:
            raise ValueError("the array's size is a length, so it needs the frequency; give --frequency")
        return 2 * np.pi * self.points * (1, -1, 1)

    def steering(self, azimuth: np.ndarray | float, elevation: np.ndarray | float = 0.0) -> np.ndarray:
        """The n x M responses to waves from any directions, whatever the array is able or asked to estimate."""
        directions = np.column_stack(np.broadcast_arrays(np.atleast_1d(azimuth), elevation))
        return steering_vectors(Manifold(self._phase_positions(), True, 2), directions)

    def parameters(self, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
        """The manifold's parameters for these directions, in the last axis."""
        azimuth, elevation = np.broadcast_arrays(azimuth, elevation)
        if self.sight in ("azimuth", "sphere"):
            return np.stack([azimuth, elevation][: self.modes], axis=-1)
        level = np.cos(elevation)
        towards = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)
        cosines = towards[..., _OWN_AXES[self.sight]] if self.array.uniform else towards @ self._lean
        return 2 * np.pi * self._spacings() * cosines / np.cos(self.elevation)

    def _without_lean(self, parameters: np.ndarray) -> np.ndarray:
        """The direction cosines along the true axes. A lean fits perfectly, so it would be a bias that nothing shows.

        The parameters are the cosines plus lean · depth, where the depth is the cosine along the remaining axis.
        """
        lean = self._lean[2 if self.sight == "flat" else 0]
        if self.sight == "line":
            parameters = parameters - self._lean[2] * np.tan(self.elevation)
        along, scale = parameters @ lean, 1 + lean @ lean
        depth = (along + np.sqrt(np.maximum(along**2 + scale * (1 - (parameters**2).sum(axis=1)), 0))) / scale
        return parameters - depth[:, None] * lean

    def _spacings(self) -> np.ndarray:
        """In wavelengths. Direction cosines are the μ of a spacing of 1/2π."""
        if not self.array.uniform:
            return np.full(self.modes, 1 / (2 * np.pi))
        assert self.size is not None
        return self.size * np.cos(self.elevation)

    def directions(self, parameters: np.ndarray, error: np.ndarray) -> Directions:
        """The direction nearest boresight that gives each row of the parameters."""
        count = len(parameters)
        out = Directions(
            np.full((count, 2), np.nan), np.full((count, 2, self.modes), np.nan), np.zeros(count, np.int64)
        )
        if self.size is None:
            return out
        if self.sight not in ("azimuth", "sphere"):
            parameters = parameters if self.array.uniform else self._without_lean(parameters)
            _plane_directions(dense(self._spacings()), self.sight == "flat", dense(parameters), dense(error), *out)
            return out
        out.angles[:, : self.modes], out.jacobian[:, : self.modes] = wrap(parameters), np.eye(self.modes)
        over = abs(out.angles[:, 1]) > np.pi / 2  # A fit may pass over the zenith.
        out.angles[over] = wrap(out.angles[over] * (1, -1) + np.pi)
        out.jacobian[over, 1] *= -1
        return out


def _extents(array: Array) -> np.ndarray:
    return abs(array.points(np.ones(1))).max(axis=0)


def _is_collinear(array: Array, thin: float) -> bool:
    extents = np.linalg.svd(array.points(np.ones(1)), compute_uv=False)
    return bool(extents[1] < thin * extents[0])


def _sight(array: Array, elevation: Elevation, thin: float) -> Sight:
    sight: Sight = "none"
    if array.kind == "ura":
        sight = "flat" if array.flat else "upright"
    elif array.kind == "ula":
        sight = "line"
    elif not array.uniform:
        (no_depth, no_width, no_height), collinear = _extents(array) < thin, _is_collinear(array, thin)
        if no_depth and not no_width:
            sight = "line" if no_height or collinear else "upright"
        elif no_height or collinear:
            sight = "flat" if elevation == "auto" and not collinear else "azimuth"
        else:
            sight = "azimuth" if isinstance(elevation, float | int) else "sphere"
    if elevation == "auto" and sight in ("line", "azimuth", "none"):
        raise ValueError(f"{array} cannot measure elevation, which takes a plane of elements; state it in degrees")
    if isinstance(elevation, float | int) and sight in ("upright", "flat", "none"):
        reason = "has no angles" if sight == "none" else "measures the elevation itself"
        raise ValueError(f"{array} {reason}; leave --elevation out")
    return sight


@loop
def _plane_directions(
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

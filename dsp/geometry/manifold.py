"""The one description of an array: how a direction sets the phase at each element."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import dense, kernel, loop, plainly


class Manifold(NamedTuple):
    """An array at one frequency. A direction is `modes` parameters, of one of three kinds.

    Linear: the phases are positions · parameters. The parameters are μ on a uniform grid, and
    otherwise direction cosines.
    Angular with one mode: the azimuth. The positions are (forward, right) in radians of phase at
    the stated elevation, and a third column may hold the phase that each element's height adds.
    Angular with two modes: azimuth and elevation. The positions are (forward, right, up).
    """

    positions: np.ndarray  # One row per element, measured from the centroid
    angular: bool
    modes: int


@loop
def fill_phases(positions: np.ndarray, angular: bool, direction: np.ndarray, out: np.ndarray) -> None:
    """Put each element's phase in the first row of `out`, and its derivative by each parameter in the others."""
    modes = len(out) - 1
    if not angular:
        for m in range(len(positions)):
            out[0, m] = 0.0
            for r in range(modes):
                out[0, m] += positions[m, r] * direction[r]
                out[1 + r, m] = positions[m, r]
        return
    forward, right = np.cos(direction[0]), np.sin(direction[0])
    level, raised = (np.cos(direction[1]), np.sin(direction[1])) if modes == 2 else (1.0, 1.0)
    for m in range(len(positions)):
        along = positions[m, 0] * forward + positions[m, 1] * right
        height = positions[m, 2] if positions.shape[1] > 2 else 0.0
        out[0, m] = along * level + height * raised
        out[1, m] = (positions[m, 1] * forward - positions[m, 0] * right) * level
        if modes == 2:
            out[2, m] = height * level - along * raised


def steering_vectors(manifold: Manifold, directions: np.ndarray) -> np.ndarray:
    """The n x M responses of the elements, each of magnitude one, to n x modes directions."""
    directions = dense(directions).reshape(-1, manifold.modes)
    return np.exp(1j * _phases(dense(manifold.positions), manifold.angular, directions))


def _phases_plainly(positions: np.ndarray, angular: bool, directions: np.ndarray) -> np.ndarray:
    if not angular:
        return directions @ positions[:, : directions.shape[1]].T
    azimuth, elevation = directions[:, 0], directions[:, -1]
    level, raised = (np.cos(elevation), np.sin(elevation)) if directions.shape[1] == 2 else (1, np.ones(len(azimuth)))
    towards = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), raised])
    return towards[:, : positions.shape[1]] @ positions.T


@kernel
@plainly(_phases_plainly)
def _phases(positions: np.ndarray, angular: bool, directions: np.ndarray) -> np.ndarray:
    out, each = np.empty((len(directions), len(positions))), np.empty((1 + directions.shape[1], len(positions)))
    for n in range(len(directions)):
        fill_phases(positions, angular, directions[n], each)
        for m in range(len(positions)):
            out[n, m] = each[0, m]
    return out


def phase_rates(manifold: Manifold) -> np.ndarray:
    """The rms phase across the array that a unit of each parameter causes, averaged over the directions."""
    spread = manifold.positions.std(axis=0)
    if not manifold.angular:
        return spread
    return np.array([np.sqrt(np.mean(spread[:2] ** 2)), np.sqrt(np.mean(spread**2))])[: manifold.modes]


@loop
def stretch(positions: np.ndarray, scales: np.ndarray, w: int) -> None:
    """Take positions from the frequency of window w - 1 to that of window w. With no scales, all are the same."""
    if len(scales):
        for k in range(positions.size):
            positions.flat[k] *= scales[w] / (scales[w - 1] if w else 1.0)

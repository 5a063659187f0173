"""Keeping tracks in a frame that does not turn with the vehicle."""

import math

import numpy as np

from ..geometry.grid import wrap


class Compass:
    """Turns headings into angles that have no gaps and no jumps. While the heading is unknown, it stands still."""

    def __init__(self) -> None:
        self._angle, self._north = 0.0, math.nan

    def follow(self, headings: np.ndarray) -> np.ndarray:
        """The array's angle in the frame, for each heading in radians."""
        angles = []
        for heading in headings.tolist():
            self._north = self._angle - heading if math.isnan(self._north + heading) else self._north
            self._angle = self._angle if math.isnan(heading) else self._north + heading
            angles.append(self._angle)
        return np.array(angles)


def turned(estimates: np.ndarray, angles: np.ndarray, stds: np.ndarray) -> None:
    """Move rows of MEASUREMENT into the frame. The heading's error lasts, so averaging does not reduce it."""
    azimuths = estimates[:, 0]
    azimuths["value"] = wrap(azimuths["value"] + angles)
    azimuths["variance"] += stds**2
    azimuths["lasting"] += stds**2

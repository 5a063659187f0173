"""One coordinate of a track. Time is in windows, and angles are radians."""

import math

_CALM = 1e-4  # Process noise over measurement noise for a steady source: it averages about 14 windows.
_SURPRISE = 4.0  # Standard deviations


def wrapped(angle: float) -> float:
    """In [-π, π]."""
    return math.remainder(angle, math.tau)


class Kalman:
    """A value and its rate. The process noise adapts, as nobody can know a source's agility beforehand."""

    def __init__(self, value: float, variance: float, rate_std: float) -> None:
        self.value, self.rate = value, 0.0
        self.variance, self.cross, self.rate_variance = variance, 0.0, rate_std**2
        self._noise, self._lean = _CALM * variance, 0.0

    def predict(self, elapsed: float) -> None:
        """Move on."""
        self.value = wrapped(self.value + self.rate * elapsed)
        self.variance += elapsed * (2 * self.cross + elapsed * (self.rate_variance + self._noise * elapsed / 3))
        self.cross += elapsed * (self.rate_variance + self._noise * elapsed / 2)
        self.rate_variance += self._noise * elapsed

    def update(self, measured: float, variance: float) -> None:
        """Take in a measurement."""
        innovation = wrapped(measured - self.value)
        spread = self.variance + variance
        deviations = innovation / math.sqrt(spread)
        # Innovations that lean one way mean that the source is turning.
        self._lean += 0.2 * (max(min(deviations, 3.0), -3.0) - self._lean)
        turning = abs(self._lean) > 0.9
        self._noise = min(max(self._noise * (4 if turning else 0.95), _CALM * variance), 100 * spread)
        if turning:
            self._lean /= 2
            self.variance, self.cross, self.rate_variance = (2 * self.variance, 2 * self.cross, 2 * self.rate_variance)
        if abs(deviations) > _SURPRISE:
            self.variance += innovation**2
            self.rate_variance += innovation**2 / 16
        spread = self.variance + variance
        self.value = wrapped(self.value + self.variance / spread * innovation)
        self.rate += self.cross / spread * innovation
        self.rate_variance -= self.cross**2 / spread
        self.variance, self.cross = self.variance * variance / spread, self.cross * variance / spread

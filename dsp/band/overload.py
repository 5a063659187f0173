"""What an overdriven receiver makes of the signals in a band."""

import numpy as np

from ..frontend.levels import clipped_share
from ..kernels.samples import to_complex

_STEP = 127  # Samples between those that are looked at. It is prime, so it follows no usual period.


class Overload:
    """Watches for clipping, which mixes strong signals into weak ones from directions that are not there."""

    def __init__(self) -> None:
        self._excerpts, self._share = list[np.ndarray](), 0.0

    def add(self, samples: np.ndarray) -> None:
        """Keep a few of these samples."""
        self._excerpts.append(to_complex(samples[::_STEP].copy()))

    def clipped_share(self) -> float:
        """Of the worst channel's samples, in the period that is now searched."""
        before = self._share  # The search looks ahead, so some of this period's samples came with the last one.
        self._share = max(map(clipped_share, np.concatenate(self._excerpts).T)) if self._excerpts else before
        self._excerpts = []
        return max(self._share, before)

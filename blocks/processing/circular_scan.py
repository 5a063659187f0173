"""The estimator for a circle."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...dsp.detection.counting import count_windows
from ...dsp.estimation.scan import scan_windows
from ...dsp.geometry.grid import capacity
from ...runtime import BadInput, Block, Covariances, Estimates, Stream
from ...runtime.settings import SourceCount
from .array_model import model_of
from .smoothing import counting_snapshots, with_counts


class CircularScan(Block[Covariances, Estimates]):
    """Find azimuths all round a circular array.

    It scans all directions coarsely, and then refines each azimuth on the exact response of the array.
    """

    sources: SourceCount = Field(
        "auto", description="The number of transmitters. `auto` counts them, but does not count their echoes."
    )

    tunable: ClassVar[tuple[str, ...]] = ("sources",)

    def start(self, stream: Stream) -> Stream:
        if not stream.geometry.circle:
            raise BadInput(f"the scan is for a circle; use Esprit for {stream.array}")
        if self.sources != "auto" and self.sources > _limit(stream):
            raise BadInput(
                f"this circle can identify {_limit(stream)} sources at most, not {self.sources}; ask for fewer"
            )
        return replace(stream, method="likelihood")

    def work(self, batch: Covariances) -> Estimates:
        stream, snapshots = self.stream, counting_snapshots(batch)
        size = stream.geometry.channels

        def ranks() -> np.ndarray:
            return count_windows(batch.moments, snapshots, stream.shape[:0], 1, stream.noise_moments)[1]

        if self.sources == "auto":
            windows = with_counts(batch.windows, np.minimum(ranks(), _limit(stream)), _limit(stream))
        else:
            # Directions are unique only while 2d < M + rank, which echoes can break.
            limit = np.maximum((size + np.maximum(ranks(), 1) + 1) // 2, 2) if 2 * self.sources > size else None
            windows = with_counts(batch.windows, np.where(snapshots > 0, self.sources, 0), limit)
        theta = scan_windows(model_of(stream), batch.moments, windows["count"])
        return Estimates(stream, windows, batch.moments, batch.truth, theta=theta)


def _limit(stream: Stream) -> int:
    return capacity(stream.shape, np.ones(1, np.int64), 1)

"""The estimator for a circle."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...dsp.circle import scan_windows
from ...dsp.counting import count_windows
from ...dsp.grid import capacity
from ...runtime import BadInput, Block, Covariances, Estimates, Stream
from ...runtime.settings import SourceCount
from .modelled import model_of
from .smoothing import counting_snapshots, with_counts


class CircularScan(Block[Covariances, Estimates]):
    """Find azimuths all round a circular array: a coarse scan, refined on the true steering vectors."""

    sources: SourceCount = Field("auto", description="The source count. auto does not count echoes.")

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
        stream, snapshots, limit = self.stream, counting_snapshots(batch), None
        if self.sources == "auto":
            limit = _limit(stream)
            counts = np.minimum(
                count_windows(batch.moments, snapshots, stream.shape[:0], 1, stream.noise_moments)[0], limit
            )
        else:
            counts = np.where(snapshots > 0, self.sources, 0)
        theta = scan_windows(model_of(stream), batch.moments, counts)
        return Estimates(stream, with_counts(batch.windows, counts, limit), batch.moments, batch.truth, theta=theta)


def _limit(stream: Stream) -> int:
    return capacity(stream.shape, np.ones(1, np.int64), 1)

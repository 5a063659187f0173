"""The estimator for any array."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...dsp.estimation.scan import scan_windows
from ...dsp.flags import Flag
from ...dsp.geometry.grid import MAX_SOURCES
from ...runtime import BadInput, Block, Covariances, Estimates, Stream
from ...runtime.settings import Elevation, SourceCount
from .array_model import at_elevation, model_of, prospects_for
from .census import set_counts, surveyed, take_survey


class Scan(Block[Covariances, Estimates]):
    """Find directions on a circle, or on any other array that is not a uniform grid.

    It scans all directions coarsely, and then fits each on the exact response of the array. The fit allows for
    coupling, unequal gains, echoes and transmitters above the horizon.
    """

    sources: SourceCount = Field("auto", description="The number of transmitters, echoes included. `auto` counts them.")
    elevation: Elevation = Field(
        None,
        description="The known elevation of the transmitters in degrees, or `auto` to estimate it on a level array. "
        "An array with height and depth estimates it unless it is stated.",
    )

    tunable: ClassVar[tuple[str, ...]] = ("sources",)

    def start(self, stream: Stream) -> Stream:
        if stream.geometry.uniform:
            raise BadInput(f"the scan is for a circle or other positions; use Esprit for {stream.array}")
        if self.sources != "auto" and self.sources > _limit(stream):
            raise BadInput(
                f"this array can identify {_limit(stream)} sources at most, not {self.sources}; ask for fewer"
            )
        return replace(at_elevation(stream, self.elevation), method="likelihood")

    def work(self, batch: Covariances) -> Estimates:
        stream, stated = self.stream, None if self.sources == "auto" else self.sources
        survey = take_survey(batch, stream, stated or 0)
        windows, wavefronts = surveyed(batch.windows, stream, survey)
        set_counts(windows, stream, survey.counts, stated, _limit(stream))
        if stated:  # Directions are unique only while 2d < M + rank, which echoes can break.
            crowded = 2 * stated >= max(stream.geometry.channels, 3) + np.maximum(survey.ranks, 1)
            windows["flags"] |= crowded * Flag.TOO_MANY_SOURCES.value
        theta = scan_windows(model_of(stream), prospects_for(stream), survey, windows["count"], batch.scales)
        return Estimates(stream, windows, survey.moments, batch.truth, theta=theta, wavefronts=wavefronts)


class CircularScan(Scan):
    """The same as Scan, under the name that it had in release 0.1.0."""


def _limit(stream: Stream) -> int:
    return min(stream.geometry.channels - 1, MAX_SOURCES)

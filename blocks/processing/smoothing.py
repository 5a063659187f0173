"""Spatial smoothing, and with it the choice of the source count."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ...dsp.detection.subarrays import plan_subarrays
from ...dsp.estimation.preprocessing import covariances, smooth_windows
from ...dsp.geometry.grid import capacity, check_identifiable, checked_subarrays
from ...dsp.kernels.jit import dense
from ...runtime import BadInput, Block, Covariances, Stream
from ...runtime.settings import SourceCount, Subarrays
from .census import set_counts, surveyed, take_survey


class SpatialSmoothing(Block[Covariances, Covariances]):
    """Average overlapping subarrays, so that a transmitter and its echoes (coherent sources) can be told apart.

    A subarray is a run of neighbouring antennas within the array.
    """

    subarrays: Subarrays = Field(
        "auto",
        description="The number of subarrays in each dimension. 1 means no smoothing, and `auto` chooses for each "
        "window.",
    )
    sources: SourceCount = Field(
        "auto",
        description="The number of transmitters, echoes included, that the subarrays must be able to tell apart. "
        "`auto` counts them.",
    )

    tunable: ClassVar[tuple[str, ...]] = ("subarrays", "sources")

    def start(self, stream: Stream) -> Stream:
        if not stream.geometry.uniform:
            raise BadInput(
                f"{stream.array} is no uniform grid, so it has no subarrays; use Scan, or give `estimate` its --array"
            )
        if stream.subarrays:
            raise BadInput("the windows are smoothed already")
        if self.subarrays != "auto":
            stream = replace(stream, subarrays=tuple(checked_subarrays(stream.shape, self.subarrays).tolist()))
        stream = replace(stream, subarrays=stream.subarrays or "auto")
        check_sources(stream, self.sources)
        return stream

    def work(self, batch: Covariances) -> Covariances:
        return prepared(batch, self.stream, self.sources)


def _fixed_subarrays(stream: Stream) -> np.ndarray | None:
    return None if stream.subarrays == "auto" else checked_subarrays(stream.shape, stream.subarrays or 1)


def check_sources(stream: Stream, sources: int | Literal["auto"]) -> None:
    """Refuse a count that the stream's array and smoothing cannot identify."""
    if sources != "auto":
        check_identifiable(stream.shape, _fixed_subarrays(stream), stream.copies, sources)


def prepared(batch: Covariances, stream: Stream, sources: int | Literal["auto"]) -> Covariances:
    """The batch counted, and smoothed as the stream says."""
    shape, copies, fixed = stream.shape, stream.copies, _fixed_subarrays(stream)
    stated = None if sources == "auto" else sources
    survey = take_survey(batch, stream, stated or 0)
    windows, wavefronts = surveyed(batch.windows, stream, survey)
    set_counts(
        windows, stream, survey.counts, stated, capacity(shape, np.ones_like(shape) if fixed is None else fixed, copies)
    )
    if fixed is None:
        subarrays = plan_subarrays(shape, windows["count"], survey.ranks, copies, stated)
    else:
        subarrays = fixed[None].repeat(len(batch), axis=0)
    whole = batch.matrices if batch.subarrays is None and survey.moments is batch.moments else None
    whole = covariances(survey.moments, copies) if whole is None else dense(whole, complex)
    matrices = smooth_windows(whole, shape, subarrays, copies)
    return Covariances(stream, windows, survey.moments, batch.truth, subarrays, matrices, wavefronts=wavefronts)

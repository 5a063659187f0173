"""Spatial smoothing, and with it the choice of the source count."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ...dsp.detection.counting import plan_windows
from ...dsp.estimation.preprocessing import covariances, smooth_windows
from ...dsp.flags import Flag
from ...dsp.geometry.grid import capacity, check_identifiable, checked_subarrays
from ...dsp.kernels.jit import dense
from ...runtime import BadInput, Block, Covariances, Stream
from ...runtime.settings import SourceCount, Subarrays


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
        if stream.geometry.circle:
            raise BadInput(f"a circle has no subarrays; use CircularScan, or give `estimate` --array {stream.array}")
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


def counting_snapshots(batch: Covariances) -> np.ndarray:
    """A noise reference of finite length limits how faint a source can be told from its own error."""
    counted, reference = batch.independent, batch.stream.noise_snapshots
    return (
        np.where(counted > 0, np.maximum(counted * reference / (counted + reference), 1), 0) if reference else counted
    )


def with_counts(windows: np.ndarray, counts: np.ndarray, limit: int | np.ndarray | None) -> np.ndarray:
    """The windows with their source counts, flagged where one has reached the limit."""
    windows = windows.copy()
    windows["count"] = counts
    windows["flags"] &= ~Flag.TOO_MANY_SOURCES.value
    if limit is not None:
        windows["flags"] |= (counts >= limit) * Flag.TOO_MANY_SOURCES.value
    return windows


def prepared(batch: Covariances, stream: Stream, sources: int | Literal["auto"]) -> Covariances:
    """The batch counted, and smoothed as the stream says."""
    shape, copies, fixed = stream.shape, stream.copies, _fixed_subarrays(stream)
    given = None if sources == "auto" else sources
    counts, subarrays = plan_windows(
        batch.moments, counting_snapshots(batch), shape, copies, given, fixed, stream.noise_moments
    )
    limit = capacity(shape, np.ones_like(shape) if fixed is None else fixed, copies) if given is None else None
    whole = batch.matrices if batch.subarrays is None else None
    whole = covariances(dense(batch.moments), copies) if whole is None else dense(whole, complex)
    matrices = smooth_windows(whole, shape, subarrays, copies)
    return Covariances(
        stream, with_counts(batch.windows, counts, limit), batch.moments, batch.truth, subarrays, matrices
    )

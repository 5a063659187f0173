"""Samples that are already in memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from ...dsp.kernels.samples import to_native
from ...runtime import BadInput, Samples, Stream
from .array_source import ArraySource


class MemorySource(ArraySource):
    """Read samples from a NumPy array, without copying it. Use it in graphs that are built in Python."""

    samples: Any = Field(
        description="The samples, with one row per snapshot and one column per receiver channel. They are N x M "
        "complex numbers, or N x M x 2 integers (I, then Q).",
        repr=False,
    )
    chunk: int | None = Field(
        None, ge=1, description="Snapshots per frame. By default a frame holds as many as fit in one message."
    )

    def start(self, stream: Stream) -> Stream:
        data = self.samples
        if not isinstance(data, np.ndarray) or not data.size or data.ndim < 2:
            raise BadInput("samples must be a NumPy array with one row per snapshot")
        if data.shape[2:] != {"c": (), "i": (2,), "u": (2,)}.get(data.dtype.kind):
            raise BadInput("samples must be complex (N x M) or integer pairs (N x M x 2), not real-valued")
        return self.require_frequency(self.describe(Stream(channels=data.shape[1]), assume_size=True))

    @property
    def length(self) -> int:
        return len(self.samples)

    def frames(self) -> Iterator[Samples]:
        step = self.chunk or self.length
        for first in range(0, self.length, step):
            yield Samples(self.stream, to_native(self.samples[first : first + step]), first)

"""Applying a calibration."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from ...dsp.kernels.samples import to_complex
from ...formats.calibration import Gains, read_calibration
from ...runtime import BadInput, Block, Samples, Stream
from ...runtime.transport.pipes import MESSAGE_BYTES

_FREQUENCY_SLACK = 0.002


class Calibration(Block[Samples, Samples]):
    """Correct the gain and phase of each receiver channel.

    It reads the files that `doaflow calibrate` writes, and the text files of gr-doa. The error bars then allow for
    the uncertainty that each file states.
    """

    files: Annotated[list[Path], BeforeValidator(lambda v: [v] if isinstance(v, str | Path) else v)] = Field(
        min_length=1, description="One calibration file, or several that are applied in turn."
    )

    _stored: list[Gains] = []
    _correction: np.ndarray | None = None

    def start(self, stream: Stream) -> Stream:
        self._stored = self._stored or [read_calibration(path) for path in self.files]
        channels = stream.channels or len(self._stored[0].values)
        for path, (gains, frequency, order, _) in zip(self.files, self._stored):
            if len(gains) != channels:
                raise BadInput(f"{path} is for {len(gains)} channels, not {channels}; calibrate this receiver")
            if frequency and stream.frequency and abs(stream.frequency / frequency - 1) > _FREQUENCY_SLACK:
                self.link.warn_once(
                    f"{path} was measured at {frequency / 1e6:.6g} MHz, but the frequency is "
                    f"{stream.frequency / 1e6:.6g} MHz; calibrate again"
                )
            if order and stream.array and order != stream.element_channels:
                self.link.warn_once(
                    f"{path} was measured with --order {','.join(map(str, order))}; unless the cables have "
                    "moved, give the same order, or the bearings will be wrong"
                )
        self._correction = 1 / np.prod([each.values for each in self._stored], axis=0)
        error = math.hypot(stream.phase_error_deg, *(each.uncertainty_deg for each in self._stored))
        return replace(stream, phase_error_deg=min(error, 180.0))

    def work(self, frame: Samples) -> Iterator[Samples]:
        assert self._correction is not None
        for part in frame.split(MESSAGE_BYTES // 4):  # Bytes grow fourfold on the way to floats.
            data = to_complex(part.data)
            with np.errstate(all="ignore"):
                data = data * self._correction.astype(data.dtype)
            yield replace(part, stream=self.stream, data=data)

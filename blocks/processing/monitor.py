"""The error monitor."""

from dataclasses import replace
from subprocess import Popen

import numpy as np
from pydantic import Field

from ...dsp.monitor import assess_windows
from ...runtime import Block, Estimates, Stream
from ...runtime.records import describe_sources
from .modelled import model_of
from .precompile import start_helper


class ErrorMonitor(Block[Estimates, Estimates]):
    """Give each estimate its error bar, from the window's own moments, and flag those not to be believed."""

    tolerance: float = Field(0.0, ge=0, le=90, description="Calibration error to allow for, in degrees rms of phase.")

    _diffuse: np.ndarray | None = None
    _helper: Popen | None = None

    def start(self, stream: Stream) -> Stream:
        self._diffuse = stream.geometry.diffuse_correlation(stream.frequency)
        return replace(stream, assessed=True)

    def open(self) -> None:
        self._helper = start_helper()

    def close(self) -> None:
        if self._helper:
            self._helper.kill()
            self._helper.communicate()
            self._helper = None

    def work(self, batch: Estimates) -> Estimates:
        stream, windows = self.stream, batch.windows.copy()
        assert stream.method and self._diffuse is not None
        if stream.geometry.unit == "m" and not stream.frequency:
            self.link.warn_once("the input states no frequency, so there are no angles; give --frequency")
        subarrays = np.ones((len(batch), 1), np.int64) if batch.subarrays is None else batch.subarrays
        found = assess_windows(
            model_of(stream),
            stream.shape,
            stream.method,
            batch.moments,
            batch.independent,
            batch.theta,
            windows["count"],
            subarrays,
            self._diffuse,
            np.radians(self.tolerance),
        )
        windows["flags"] |= found.window_flags
        windows["suspects"] = np.array([*stream.order, -1])[found.suspects] if stream.order else found.suspects
        return replace(
            batch,
            stream=stream,
            windows=windows,
            theta=found.theta,
            sources=describe_sources(stream, found.theta, found),
        )

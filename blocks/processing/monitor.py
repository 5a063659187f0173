"""The error monitor."""

from dataclasses import replace
from subprocess import Popen

import numpy as np
from pydantic import Field

from ...dsp.accuracy.monitor import Setup, assess_windows, make_setup
from ...dsp.estimation.likelihood import Model
from ...runtime import Block, Estimates, Stream
from ...runtime.frames.records import describe_sources
from .array_model import model_of
from .precompile import start_helper


class ErrorMonitor(Block[Estimates, Estimates]):
    """Give each estimate its error bar, and flag the estimates that should not be believed.

    The bar is one standard deviation. It is worked out from the window's own moments.
    """

    tolerance: float = Field(
        0.0,
        ge=0,
        le=90,
        description="The calibration error that the bars should allow for, as an rms phase error in degrees.",
    )

    _fixed: tuple[Model, Setup] | None = None
    _helper: Popen | None = None

    def start(self, stream: Stream) -> Stream:
        self._fixed = None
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
        model, setup = self._fixed = self._fixed or self._prepare()
        subarrays = np.ones((len(batch), 1), np.int64) if batch.subarrays is None else batch.subarrays
        theta, counts = batch.theta, windows["count"]
        found = assess_windows(model, setup, batch.moments, batch.independent, theta, counts, subarrays)
        windows["flags"] |= found.window_flags
        windows["suspects"] = np.array([*stream.order, -1])[found.suspects] if stream.order else found.suspects
        sources = describe_sources(stream, theta, found)
        if theta.shape[1] > 1:
            weakness = np.where(np.arange(theta.shape[1]) < counts[:, None], -found.snr, np.nan)
            order = np.arange(len(theta))[:, None], weakness.argsort(axis=1, kind="stable")
            theta, sources = theta[order], sources[order]
        return replace(batch, stream=stream, windows=windows, theta=theta, sources=sources)

    def _prepare(self) -> tuple[Model, Setup]:
        """Not in `start`: a radio states its frequency later."""
        stream = self.stream
        assert stream.method
        if stream.geometry.unit == "m" and not stream.frequency:
            self.link.warn_once("the input states no frequency, so there are no angles; give --frequency")
        model, diffuse = model_of(stream), stream.geometry.diffuse_correlation(stream.frequency)
        return model, make_setup(model, stream.shape, stream.method, diffuse, np.radians(self.tolerance))

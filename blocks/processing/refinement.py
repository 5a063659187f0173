"""Refinement on the likelihood."""

from dataclasses import replace

from ...dsp.estimation.likelihood import refine_windows
from ...dsp.kernels.jit import dense
from ...runtime import BadInput, Block, Estimates, Stream
from .array_model import model_of


class Refinement(Block[Estimates, Estimates]):
    """Take Gauss-Newton steps on the deterministic likelihood, which brings ESPRIT's estimate to the bound."""

    def start(self, stream: Stream) -> Stream:
        if stream.assessed:
            raise BadInput("refine before the error monitor, so that the error bar is the refined estimate's")
        return replace(stream, method="likelihood")

    def work(self, batch: Estimates) -> Estimates:
        counts = dense(batch.windows["count"], "i8")
        theta = refine_windows(model_of(self.stream), dense(batch.theta), counts, dense(batch.moments))
        return replace(batch, stream=self.stream, theta=theta)

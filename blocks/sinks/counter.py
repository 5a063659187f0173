"""A sink that only counts."""

import numpy as np

from ...dsp.flags import flag_names
from ...runtime import Block, Estimates


class Counter(Block[Estimates, None]):
    """Count the windows, estimates and flags for the closing summary, and keep nothing else."""

    def work(self, batch: Estimates) -> None:
        counts, sources = self.link.counts, batch.windows["count"]
        counts["windows"] += len(batch)
        counts["estimates"] += sum(sources.tolist())
        flags = batch.windows["flags"].tolist()
        if batch.sources is not None:
            flags += batch.sources["flags"][np.arange(batch.sources.shape[1]) < sources[:, None]].tolist()
        for each in filter(None, flags):
            counts.update(flag_names(each))

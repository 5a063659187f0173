"""A sink that only counts."""

import numpy as np

from ...dsp.flags import Flag, flag_names
from ...runtime import Block, Estimates


class Counter(Block[Estimates, None]):
    """Count the windows, estimates, trusted estimates and flags for the closing summary, and keep nothing else."""

    def work(self, batch: Estimates) -> None:
        counts, sources = self.link.counts, batch.windows["count"]
        counts["windows"] += len(batch)
        counts["estimates"] += sum(sources.tolist())
        counts["trusted"] += int(np.count_nonzero(batch.trusted))
        flags = batch.windows["flags"].tolist()
        if batch.sources is None:
            flags += [Flag.UNCHECKED.value] * sum(sources.tolist())
        else:
            flags += batch.sources["flags"][np.arange(batch.sources.shape[1]) < sources[:, None]].tolist()
        for each in filter(None, flags):
            counts.update(flag_names(each))

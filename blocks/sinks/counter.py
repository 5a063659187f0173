"""A sink that only counts."""

import numpy as np

from ...dsp.flags import Flag
from ...runtime import Block, Estimates


class Counter(Block[Estimates, None]):
    """Count windows, estimates and flags for the summary, and keep nothing."""

    def work(self, batch: Estimates) -> None:
        counts, sources = self.link.counts, batch.windows["count"]
        counts["windows"] += len(batch)
        counts["estimates"] += int(sources.sum())
        flags = batch.windows["flags"]
        if batch.sources is not None:
            present = np.arange(batch.sources.shape[1]) < sources[:, None]
            flags = np.concatenate([flags, batch.sources["flags"][present]])
        for flag in Flag(int(np.bitwise_or.reduce(flags)) & sum(Flag)):
            counts[str(flag.name).lower()] += int(np.count_nonzero(flags & flag.value))

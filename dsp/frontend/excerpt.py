"""A sample of fixed size from a stream of any length."""

import numpy as np

from ..kernels.samples import to_complex

RUN = 1 << 15  # Snapshots. A delay is sought up to a quarter of a run.
SHORTEST_RUN = 256  # Enough for seven segments of the shortest spectrum
_MOST_RUNS, _MOST_VALUES = 16, 1 << 22  # 32 MiB in single precision


class Excerpt:
    """Unbroken runs of snapshots, spread evenly over the stream. Each is the strongest of its stretch of time.

    So the excerpt spans the whole stream, which shows slow drift, and it catches a signal that comes in bursts.
    """

    def __init__(self) -> None:
        self._kept: dict[int, tuple[float, int, np.ndarray]] = {}  # By stretch: energy, position and samples
        self._pieces: list[np.ndarray] = []
        self._held = self._end = self._count = 0
        self._stride = 1  # Runs per stretch

    def add(self, samples: np.ndarray, start: int, after_gap: bool = False) -> None:
        """Take snapshots of any sample type. `start` is the position of the first."""
        if after_gap or start != self._end:
            self._end_run()
        self._end = start
        while len(samples):
            piece, samples = samples[: RUN - self._held], samples[RUN - self._held :]
            self._pieces.append(np.array(to_complex(piece)))  # A copy lets go of the frame.
            self._held, self._end = self._held + len(piece), self._end + len(piece)
            if self._held == RUN:
                self._end_run()

    def runs(self) -> tuple[list[int], list[np.ndarray]]:
        """The position and the N x M samples of each run. Scraps, which would limit the resolution, are left out."""
        self._end_run()
        longest = max((len(run) for _, _, run in self._kept.values()), default=0)
        kept = [each for each in self._kept.values() if 2 * len(each[2]) >= longest]
        return [start for _, start, _ in kept], [run for _, _, run in kept]

    def _end_run(self) -> None:
        pieces, held, self._pieces, self._held = self._pieces, self._held, [], 0
        if held < SHORTEST_RUN:
            return
        run = np.concatenate(pieces)
        if self._count // self._stride >= np.clip(_MOST_VALUES // (RUN * run.shape[1]), 1, _MOST_RUNS):
            earlier, self._kept, self._stride = self._kept, {}, 2 * self._stride
            for stretch, entry in earlier.items():
                self._offer(stretch // 2, entry)
        energy = float(np.nan_to_num(np.vdot(run, run).real))
        self._offer(self._count // self._stride, (energy, self._end - held, run))
        self._count += 1

    def _offer(self, stretch: int, entry: tuple[float, int, np.ndarray]) -> None:
        if stretch not in self._kept or entry[0] > self._kept[stretch][0]:
            self._kept[stretch] = entry

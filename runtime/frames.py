"""What flows between blocks. A block never changes a frame that it was given."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..dsp.flags import UNUSABLE, Flag
from ..dsp.samples import to_complex
from .stream import Stream

WINDOW = np.dtype(
    [
        ("index", "<i8"),
        ("start", "<i8"),
        ("snapshots", "<i8"),
        ("time", "<f8"),
        ("utc", "<f8"),
        ("flags", "<i8"),
        ("count", "<i8"),  # Of sources; -1 until a block has counted
        ("suspects", "<i8", (2,)),  # Channels to blame for a mismatch, or -1
    ]
)

TRACK = np.dtype(
    [
        ("window", "<i8"),  # The row of `windows`
        ("track", "<i8"),
        ("coasting", "<i8"),  # Windows since the last estimate
        ("value", "<f8", (8,)),  # Angles in radians, or else μ; NaN past the last
        ("std", "<f8", (8,)),
        ("rate", "<f8", (8,)),  # A second, or a window if the stream has no sample rate
        ("rate_std", "<f8", (8,)),
    ]
)


@functools.cache
def source_dtype(modes: int) -> np.dtype:
    """What is known of one source. Errors are covariances, angles are radians, and NaN is unknown."""
    matrices = [(name, "<f8", (modes, modes)) for name in ("error", "noise_error", "bound")]
    angles = [("angles", "<f8", (2,)), ("angle_error", "<f8", (2, 2)), ("angle_bound", "<f8", (2, 2))]
    return np.dtype([*matrices, *angles, ("snr", "<f8"), ("flags", "<i8"), ("track", "<i8")])


def snapshots_in(limit: int, snapshot_bytes: int) -> int:
    """How many to put in a message: a round binary number, so that the usual windows lie whole in one."""
    count = max(limit // snapshot_bytes, 1)
    return count - count % (1 << max(count.bit_length() - 3, 0))


def join_samples(pieces: list[np.ndarray]) -> np.ndarray:
    """Runs of snapshots as one, in the first one's layout. A single run is not copied."""
    if len(pieces) == 1:
        return pieces[0]
    if len({piece.dtype for piece in pieces}) > 1:
        pieces = list(map(to_complex, pieces))
    first, length = pieces[0], sum(map(len, pieces))
    if first.strides[0] < first.strides[1]:
        out = np.empty((first.shape[1], length, *first.shape[2:]), first.dtype).swapaxes(0, 1)
    else:
        out = np.empty((length, *first.shape[1:]), first.dtype)
    return np.concatenate(pieces, out=out)


@dataclass(frozen=True)
class Frame:
    """One message on a pipe."""

    stream: Stream

    def __len__(self) -> int:
        return 1

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that travel as raw buffers."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    @property
    def nbytes(self) -> int:
        """The size of the buffers."""
        return sum(array.nbytes for array in self.arrays().values())

    def split(self, limit: int) -> Iterator[Self]:
        """The same content in frames of about `limit` bytes at most."""
        yield self

    def after_gap(self) -> Self:
        """This frame, saying that something before it was lost."""
        return self


@dataclass(frozen=True)
class Samples(Frame):
    """Snapshots of all channels."""

    data: np.ndarray  # N x M complex, or N x M x 2 integers; channel-major data is a transposed view
    start: int = 0  # In input samples, lost ones included
    time: float | None = None  # Of the first snapshot, if it is not start / rate
    utc: float | None = None
    flags: int = 0  # A gap lies before the first snapshot; the others hold for all.
    truth: np.ndarray | None = None  # A simulation's 2 x d x R parameters, at the start and the end

    def __len__(self) -> int:
        return len(self.data)

    @property
    def end(self) -> int:
        """Where the next frame starts."""
        return self.start + len(self.data) * self.stream.decimation

    def truth_at(self, snapshots: np.ndarray) -> np.ndarray | None:
        """The truth at positions counted in this frame's snapshots."""
        if self.truth is None:
            return None
        return self.truth[0] + np.multiply.outer(snapshots / len(self), self.truth[1] - self.truth[0])

    def moved(self, start: int, **changes: object) -> Self:
        """A frame that starts at another input sample, with its clocks moved along."""
        seconds = (start - self.start) / self.stream.rate if self.stream.rate else None
        seconds = 0.0 if start == self.start else seconds
        time, utc = (None if at is None or seconds is None else at + seconds for at in (self.time, self.utc))
        return replace(self, start=start, time=time, utc=utc, **changes)  # type: ignore[arg-type]

    def resets_clock(self, earlier: "Samples") -> bool:
        """Whether its Unix time is news: the first, or a second off what counting samples from `earlier` gives."""
        if self.utc is None or earlier.utc is None or not self.stream.rate:
            return earlier.utc is None and self.utc is not None
        return abs(self.utc - earlier.utc - (self.start - earlier.start) / self.stream.rate) > 1

    def part(self, first: int, end: int) -> Self:
        """Some of the snapshots, not copied."""
        end = min(end, len(self))
        if first == 0 and end == len(self):
            return self
        return self.moved(
            self.start + first * self.stream.decimation,
            data=self.data[first:end],
            flags=self.flags & ~Flag.GAP.value if first else self.flags,
            truth=self.truth_at(np.array([first, end])),
        )

    def split(self, limit: int) -> Iterator[Self]:
        step = len(self) if self.data.nbytes <= limit else snapshots_in(limit, self.data.nbytes // len(self))
        return (self.part(first, first + step) for first in range(0, len(self), step or 1))

    def after_gap(self) -> Self:
        return replace(self, flags=self.flags | Flag.GAP.value)


@dataclass(frozen=True)
class _Windows(Frame):
    windows: np.ndarray  # W of WINDOW
    moments: np.ndarray  # W x 2M x 2M, raw
    truth: np.ndarray | None = None  # W x d x R
    subarrays: np.ndarray | None = None  # W x R, once smoothed

    def __len__(self) -> int:
        return len(self.windows)

    @property
    def independent(self) -> np.ndarray:
        """The snapshots that count in each window: none in one that cannot be used."""
        counted = np.maximum(self.windows["snapshots"] * self.stream.independence, 1.0)
        return np.where(self.windows["flags"] & UNUSABLE, 0.0, counted)

    def after_gap(self) -> Self:
        windows = self.windows.copy()
        windows["flags"][:1] |= Flag.GAP.value
        return replace(self, windows=windows)


@dataclass(frozen=True)
class Covariances(_Windows):
    """All the windows that are ready, each as its second moments."""

    matrices: np.ndarray | None = None  # W x n x n once augmented or smoothed, padded with zeros


@dataclass(frozen=True)
class Estimates(_Windows):
    """Windows with their sources, strongest first once the monitor has seen them."""

    theta: np.ndarray = field(kw_only=True)  # W x d x (R + 1): μ and rotation phase; NaN past the count
    sources: np.ndarray | None = None  # W x d of `source_dtype`, from the monitor
    tracks: np.ndarray | None = None  # Of TRACK, from the tracker

    def select(self, rows: list[int]) -> Self:
        """Some of the windows; `rows` rise."""
        chosen = {name: array[rows] for name, array in self.arrays().items() if name != "tracks"}
        if self.tracks is not None:
            chosen["tracks"] = tracks = self.tracks[np.isin(self.tracks["window"], rows)]
            tracks["window"] = np.searchsorted(rows, tracks["window"])
        return replace(self, **chosen)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Spectrum(Frame):
    """The radio's whole band, from its lowest frequency up."""

    power_db: np.ndarray


FRAME_TYPES: dict[str, type[Frame]] = {kind.__name__: kind for kind in (Samples, Covariances, Estimates, Spectrum)}

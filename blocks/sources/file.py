"""Samples from a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from ...dsp.flags import Flag
from ...dsp.geometry.arrays import Array
from ...dsp.geometry.grid import MAX_CHANNELS
from ...dsp.kernels.samples import NATIVE_TYPES, to_native
from ...formats.matrix_files import open_mat, open_npy, open_raw
from ...formats.segments import Segment
from ...formats.sigmf.reader import open_sigmf
from ...formats.sigmf.store import ARCHIVE, COLLECTION, DATA, META, meta_path
from ...runtime import BadInput, Samples, Stream
from ...runtime.frames.samples import snapshots_in
from ...runtime.settings import Word
from ...runtime.transport.pipes import MESSAGE_BYTES
from .array_source import ArraySource
from .kraken_gate import Decoder, file_frames

_MAPPED_BYTES = 96 << 20  # A piece is resident only from its first reader to its last.
_TYPES = {".npy": "npy", ".mat": "mat", ".iqf": "iqf"}
_TYPES |= dict.fromkeys((META, DATA, COLLECTION, ARCHIVE), "sigmf")
_TYPES |= dict.fromkeys(("", ".cf32", ".fc32", ".c64", ".cfile", ".raw", ".dat", ".bin"), "cf32")


class FileSource(ArraySource):
    """Read samples from a SigMF, .npy, .mat, raw cf32 or Kraken .iqf file.

    A .mat file is read whole. The others are read piece by piece, so they can be of any size.
    """

    path: Path = Field(description="The file to read.")
    file_type: Annotated[Literal["sigmf", "npy", "mat", "cf32", "iqf"] | None, Word] = Field(
        None, description="The format, if the file's name does not show it: `sigmf`, `npy`, `mat`, `cf32` or `iqf`."
    )
    variable: str | None = Field(None, description="The variable to read from a .mat file.")
    channels: int | None = Field(
        None,
        ge=2,
        le=MAX_CHANNELS,
        description="The number of receiver channels in a file that has no metadata. Give it if the array uses only "
        "some of them.",
    )

    _segments: list[tuple[Stream, Segment]] = []

    def start(self, stream: Stream) -> Stream:
        kind, warn = self._type(), self.link.warn_once
        if kind == "iqf":
            self._segments = []
            return self.describe(Stream())
        if kind == "sigmf":
            placed = self.placement() is not None
            given = Array.parse(self.array, flat=self.mount == "flat") if self.array and not placed else None
            segments = open_sigmf(self.path, given, warn, with_geometry=not placed)
            if self.frequency and segments[0].stated.frequency not in (None, self.frequency):
                warn(f"using --frequency in place of the file's {segments[0].stated.frequency:.10g} Hz")
        else:
            channels = self.channels or self.describe(Stream(), assume_size=True).geometry.channels
            if kind == "mat":
                segments = [open_mat(self.path, channels, self.variable)]
            else:
                segments = [(open_npy if kind == "npy" else open_raw)(self.path, channels, warn)]
        self._segments = [(self.describe(Stream(**vars(each.stated)), kind != "sigmf"), each) for each in segments]
        return self.require_frequency(self._segments[0][0])

    def _type(self) -> str:
        if not self.path.is_file() and self.path.name and meta_path(self.path).is_file():
            return "sigmf"
        try:
            if self.path.exists() and not self.path.is_file():
                raise BadInput(f"{self.path} is a folder or a pipe; name a plain file")
            with open(self.path, "rb") as file:
                if not file.read(1):
                    raise BadInput(f"{self.path} is empty")
        except OSError as error:
            raise BadInput(f"cannot read {self.path}: {error.strerror}") from None
        kind = self.file_type or _TYPES.get(self.path.suffix.lower())
        if kind is None and self.path.suffix == ".iq":
            raise BadInput("a Kraken .iq file holds one channel and no bearing; for raw cf32, give --file-type cf32")
        if kind is None:
            raise BadInput(f"cannot tell the format of {self.path}; give --file-type sigmf, npy, mat, cf32 or iqf")
        return kind

    @property
    def length(self) -> int | None:
        if self._segments:
            return sum(each.length for _, each in self._segments)
        return self.path.stat().st_size // (8 * self.stream.array.channels) if self.stream.array else None

    def frames(self) -> Iterator[Samples]:
        if not self._segments:
            yield from file_frames(self.path, Decoder(self))
        for stream, segment in self._segments:
            flags = Flag.GAP.value * segment.gap
            for first, end, clipped in _pieces(segment):
                data = to_native(segment.read(first, end - first))
                head = Samples(stream, data, segment.start, None, segment.utc, flags | Flag.CLIPPED.value * clipped)
                yield head.moved(segment.start + first)
                flags = 0


def _pieces(segment: Segment) -> Iterator[tuple[int, int, bool]]:
    """Spans of one message each, cut where clipping starts and ends."""
    one = segment.read(0, 1)
    mapped = not one.flags.writeable and one.dtype in NATIVE_TYPES
    step = snapshots_in(_MAPPED_BYTES if mapped else MESSAGE_BYTES, max(one.nbytes, 8 * segment.stated.channels))
    at = 0
    for first, end in (*segment.clipped, (segment.length, segment.length)):
        for limit, clipped in ((first, False), (min(end, segment.length), True)):
            while at < limit:
                yield at, min(at + step, limit), clipped
                at = min(at + step, limit)

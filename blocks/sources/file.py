"""Samples from a file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from ...dsp.arrays import Array
from ...dsp.flags import Flag
from ...dsp.grid import MAX_CHANNELS
from ...dsp.samples import NATIVE_TYPES, to_native
from ...runtime import BadInput, Samples, Stream
from ...runtime.frames import snapshots_in
from ...runtime.pipes import MESSAGE_BYTES
from ...runtime.settings import Word
from .array_source import ArraySource
from .heimdall import Decoder, file_frames
from .matrix_files import open_mat, open_npy, open_raw
from .sigmf import open_sigmf
from .sigmf_store import ARCHIVE, COLLECTION, DATA, META, meta_path
from .stretch import Stretch

_MAPPED_BYTES = 96 << 20  # A piece is resident only from its first reader to its last.
_TYPES = {".npy": "npy", ".mat": "mat", ".iqf": "iqf"}
_TYPES |= dict.fromkeys((META, DATA, COLLECTION, ARCHIVE), "sigmf")
_TYPES |= dict.fromkeys(("", ".cf32", ".fc32", ".c64", ".cfile", ".raw", ".dat", ".bin"), "cf32")


class FileSource(ArraySource):
    """Read SigMF, .npy, .mat, raw cf32 or Kraken .iqf. All but .mat stream, so a file can be of any size."""

    path: Path = Field(description="The file.")
    file_type: Annotated[Literal["sigmf", "npy", "mat", "cf32", "iqf"] | None, Word] = Field(
        None, description="The format, if the name does not tell."
    )
    variable: str | None = Field(None, description="The variable to read from a .mat file.")
    channels: int | None = Field(
        None, ge=2, le=MAX_CHANNELS, description="Channels in a bare file, if the array uses only some."
    )

    _stretches: list[Stretch] = []

    def start(self, stream: Stream) -> Stream:
        kind, warn = self._type(), self.link.warn_once
        if kind == "iqf":
            self._stretches = []
            return self.describe(Stream())
        if kind == "sigmf":
            given = Array.parse(self.array, flat=self.mount == "flat") if self.array else None
            stated = open_sigmf(self.path, given, warn)
            if self.frequency and stated[0].stream.frequency not in (None, self.frequency):
                warn(f"using --frequency in place of the file's {stated[0].stream.frequency:.10g} Hz")
            self._stretches = [replace(each, stream=self.describe(each.stream)) for each in stated]
        else:
            stream = self.describe(Stream(), assume_size=True)
            if kind == "mat":
                self._stretches = [open_mat(self.path, stream, self.channels, self.variable)]
            else:
                self._stretches = [(open_npy if kind == "npy" else open_raw)(self.path, stream, self.channels, warn)]
        return self.require_frequency(self._stretches[0].stream)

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
        if self._stretches:
            return sum(each.length for each in self._stretches)
        return self.path.stat().st_size // (8 * self.stream.array.channels) if self.stream.array else None

    def frames(self) -> Iterator[Samples]:
        if not self._stretches:
            yield from file_frames(self.path, Decoder(self))
        for stretch in self._stretches:
            flags = Flag.GAP.value * stretch.gap
            for first, end, clipped in _pieces(stretch):
                data = to_native(stretch.read(first, end - first))
                head = Samples(
                    stretch.stream, data, stretch.start, None, stretch.utc, flags | Flag.CLIPPED.value * clipped
                )
                yield head.moved(stretch.start + first)
                flags = 0


def _pieces(stretch: Stretch) -> Iterator[tuple[int, int, bool]]:
    """Spans of one message each, cut where clipping starts and ends."""
    one = stretch.read(0, 1)
    mapped = not one.flags.writeable and one.dtype in NATIVE_TYPES
    step = snapshots_in(_MAPPED_BYTES if mapped else MESSAGE_BYTES, max(one.nbytes, 8 * stretch.stream.channels))
    at = 0
    for first, end in (*stretch.clipped, (stretch.length, stretch.length)):
        for limit, clipped in ((first, False), (min(end, stretch.length), True)):
            while at < limit:
                yield at, min(at + step, limit), clipped
                at = min(at + step, limit)

"""Channel selection."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from ...dsp.flags import Flag
from ...dsp.frontend.spectrum import power_spectrum, strongest_subband
from ...dsp.frontend.subband import DEFAULT_BANDWIDTH, design_filter, filter_and_decimate
from ...dsp.kernels.samples import flatten, levels, working_type
from ...runtime import BadInput, Block, Samples, Stream
from ...runtime.settings import Hertz, SignedHertz, Word
from .pending import Pending

MAX_HISTORY_VALUES = 1 << 26
_STAGED = 8192  # Samples of one channel that are filtered while they are in the cache
_SEARCH_SECONDS = 0.05


class Channelizer(Block[Samples, Samples]):
    """Cut one channel out of the band. A channel here is a slice of the band, and not an input of the receiver.

    The filter is flat over the bandwidth. It weakens by 80 dB all that is more than one bandwidth from its centre.
    """

    offset: Annotated[SignedHertz | Literal["auto"] | None, Word] = Field(
        None,
        description="The distance of the slice from the radio's centre frequency, in Hz. `auto` follows the strongest "
        "signal.",
    )
    bandwidth: Hertz | None = Field(
        None,
        description="The width of the slice, in Hz. With an offset, the default is 12.5k. With neither setting, the "
        "whole band passes.",
    )
    channel: int = Field(
        0, ge=0, le=1024, description="A number for this slice of the band. Its records carry it as `channel`."
    )

    tunable: ClassVar[tuple[str, ...]] = ("offset", "bandwidth")

    _tuner: "_Tuner | None" = None
    _searched: Pending = PrivateAttr(default_factory=Pending)
    _next_search: int = 0

    @property
    def _width(self) -> float | None:
        return self.bandwidth or (None if self.offset is None else DEFAULT_BANDWIDTH)

    def start(self, stream: Stream) -> Stream:
        self._tuner, self._searched, self._next_search = None, Pending(), 0
        if self._width is None or stream.rate is None:
            return replace(stream, channel=self.channel)  # A radio may yet state its rate.
        return _narrowed(stream, self.offset if isinstance(self.offset, float) else 0.0, self._width, self.channel)

    def work(self, frame: Samples) -> Iterator[Samples]:
        if self._width is None:
            yield replace(frame, stream=self.stream)
        elif frame.stream.rate is None:
            raise BadInput("selecting a channel needs the sample rate, and the input states none; give --rate")
        elif self.offset == "auto":
            yield from self._follow(frame, self._width)
        else:
            self._tuner = self._tuner or _Tuner(frame.stream, self.stream)
            yield from self._tuner.run(frame)

    def flush(self) -> Iterator[Samples]:
        if self._searched.length and self._width:
            yield from self._choose(self._width, self._searched.length)

    def _follow(self, frame: Samples, width: float) -> Iterator[Samples]:
        """Look at the spectrum at fixed places in the stream, so that the choice does not depend on its cuts."""
        rate = float(frame.stream.rate or 0) / frame.stream.decimation
        span = 4 * _bins(rate, width)
        while len(frame):
            if self._next_search > 0 and self._tuner:
                count = min(self._next_search, len(frame))
                self._next_search -= count
                yield from self._tuner.run(frame.part(0, count))
            else:
                count = min(span - self._searched.length, len(frame))
                self._searched.add(frame.part(0, count))
                if self._searched.length == span:
                    yield from self._choose(width, span)
                    self._next_search = max(round(_SEARCH_SECONDS * rate), 4 * span)
            if count == len(frame):
                return
            frame = frame.part(count, len(frame))

    def _choose(self, width: float, length: int) -> Iterator[Samples]:
        stream = self._searched.frames[0].stream
        rate = float(stream.rate or 0) / stream.decimation
        current = self._tuner.offset if self._tuner else None
        chosen = current
        if length >= _bins(rate, width):
            power = power_spectrum(self._searched.joined(length), _bins(rate, width))
            found = strongest_subband(power, width / rate, None if current is None else current / rate)
            chosen = (
                current if found is None or (current is not None and found == current / rate) else round(found * rate)
            )
        if self._tuner is None or chosen != current:
            # With no signal yet, wait well clear of the DC spike.
            offset = rate / 4 if chosen is None else chosen
            self._tuner = _Tuner(stream, _narrowed(stream, offset, width, self.channel))
        for frame in self._searched.take(length):
            yield from self._tuner.run(frame)


def _bins(rate: float, width: float) -> int:
    return 1 << min(max(round(8 * rate / width), 256).bit_length(), 18)


def _narrowed(stream: Stream, offset: float, width: float, number: int) -> Stream:
    rate = float(stream.rate or 0) / stream.decimation
    design = design_filter(rate, width)
    if abs(offset) + width / 2 > rate / 2 + 1:
        raise BadInput(
            f"the channel must lie within ±{rate / 2:g} Hz of the centre; --offset counts from there, not from 0 Hz"
        )
    if len(design.taps) * stream.channels > MAX_HISTORY_VALUES or (stream.frequency or np.inf) + offset <= 0:
        raise BadInput("this channel is too narrow for so many antennas, or lies below 0 Hz; widen or move it")
    return replace(
        stream,
        channel=number,
        frequency=stream.frequency and stream.frequency + offset,
        offset=stream.offset + offset,
        bandwidth=width,
        decimation=stream.decimation * design.decimation,
        independence=design.independence,
    )


class _Tuner:
    """The filter's state, for one offset."""

    def __init__(self, wide: Stream, narrow: Stream) -> None:
        rate = float(wide.rate or 0) / wide.decimation
        self._stream, self.offset = narrow, narrow.offset - wide.offset
        self._design, self._turn = design_filter(rate, float(narrow.bandwidth or 0)), self.offset / rate
        self._history = self._taps = np.empty(0)
        self._dtype: np.dtype | None = None
        self._end: int | None = None
        self._held = self._made = self._start = self._flags = 0

    def run(self, frame: Samples) -> Iterator[Samples]:
        data, size, step = frame.data, len(self._design.taps), self._design.decimation
        real, (zero, scale) = working_type(data), levels(data.dtype)
        if data.dtype != self._dtype:
            taps = scale * self._design.taps * np.exp(-2j * np.pi * self._turn * np.arange(size))
            self._taps = np.array([taps.real, taps.imag], real)
            self._history = np.zeros((data.shape[1], 2, size + max(size, _STAGED)), real)
        if data.dtype != self._dtype or frame.flags & Flag.GAP.value or frame.start != self._end:
            self._held, self._made, self._start = 0, 0, frame.start
        self._dtype, self._end, self._flags = data.dtype, frame.end, self._flags | frame.flags
        out = np.empty((max((self._held + len(data) - size) // step + 1, 0), data.shape[1]), np.result_type(real, 1j))
        self._held = filter_and_decimate(
            *flatten(data), real(zero), len(data), self._taps, step, self._history, self._held, out
        )
        if len(out):
            cycles = (self._turn * step % 1 * np.arange(self._made, self._made + len(out))) % 1
            out *= np.exp(-2j * np.pi * cycles).astype(out.dtype)[:, None]
            start = self._start + self._made * self._stream.decimation
            centres = (start - frame.start) / frame.stream.decimation + size / 2 + np.array([0, len(out) * step])
            yield frame.moved(start, stream=self._stream, data=out, flags=self._flags, truth=frame.truth_at(centres))
            self._made, self._flags = self._made + len(out), 0

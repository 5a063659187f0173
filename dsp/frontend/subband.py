"""Cutting one subband out of a band: mix, filter and decimate, all antennas alike."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import loop, plainly

DEFAULT_BANDWIDTH = 12_500.0  # Of a narrowband FM channel
MAX_RATIO = 100_000  # Of the sample rate to the bandwidth; the filter has about ten taps for each.
_REJECTION_DB = 84.0  # Kaiser's formulas are approximate, and 80 dB are promised.


class SubbandFilter(NamedTuple):
    """Flat over the bandwidth, and 80 dB down beyond one bandwidth from the centre."""

    taps: np.ndarray
    decimation: int
    independence: float  # The noise bandwidth over the output rate: the share of snapshots that count


def design_filter(rate: float, bandwidth: float) -> SubbandFilter:
    """The output rate is 1.5 bandwidths or just over, so that only the filter's skirts alias."""
    if not rate / MAX_RATIO <= bandwidth <= rate / 2:
        raise ValueError(f"at this sample rate the bandwidth must be from {rate / MAX_RATIO:g} to {rate / 2:g} Hz")
    length = int((_REJECTION_DB - 7.95) / (2.285 * np.pi * bandwidth / rate)) + 8 | 1
    taps = np.sinc(1.5 * bandwidth / rate * (np.arange(length) - length // 2))
    taps *= np.kaiser(length, 0.1102 * (_REJECTION_DB - 8.7))
    taps /= taps.sum()
    decimation = int(rate / (1.5 * bandwidth))
    return SubbandFilter(taps, decimation, min(float(taps @ taps) * decimation, 1.0))


@loop
@plainly(None)
def filter_and_decimate(
    flat: np.ndarray,
    time_step: int,
    channel_step: int,
    zero: float,
    length: int,
    taps: np.ndarray,
    decimation: int,
    history: np.ndarray,
    held: int,
    out: np.ndarray,
) -> int:
    """Fill `out` (n x M) from samples as `flatten` gives them, and return how many `history` then holds.

    `taps` is 2 x T and `history` M x 2 x more than T, real parts first. The taps carry the mixer, so
    only what survives decimation is computed, and only that needs turning afterwards.
    """
    size, done, first, one = taps.shape[1], 0, 0, np.uint64(1)
    while first < length:
        count = min(history.shape[2] - held, length - first)
        outputs = max((held + count - size) // decimation + 1, 0)
        kept = held + count - outputs * decimation
        for m in range(len(history)):
            real, imag = history[m, 0, held:], history[m, 1, held:]
            at = np.uint64(first * time_step + m * channel_step)
            for t in range(count):
                real[t], imag[t] = flat[at] - zero, flat[at + one] - zero
                at += np.uint64(time_step)
            for k in range(outputs):
                real, imag = history[m, 0, k * decimation :], history[m, 1, k * decimation :]
                rr = ii = ri = ir = taps.dtype.type(0)
                for t in range(size):
                    rr, ii = rr + taps[0, t] * real[t], ii + taps[1, t] * imag[t]
                    ri, ir = ri + taps[0, t] * imag[t], ir + taps[1, t] * real[t]
                out[done + k, m] = complex(rr - ii, ri + ir)
            for part in range(2 if outputs else 0):
                tail = history[m, part, outputs * decimation :]
                for t in range(kept):
                    history[m, part, t] = tail[t]
        first, held, done = first + count, kept, done + outputs
    return held

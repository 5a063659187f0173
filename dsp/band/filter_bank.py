"""A polyphase filter bank, and the covariance of each of its bins over short slices of time.

A *cell* is one bin in one slice. Its M² numbers are sums over the slice's frames: entry i·M + j is the real part of
R[i, j] where i ≥ j, and the imaginary part of R[j, i] where i < j. Bins run from the lowest frequency up.
"""

import functools

import numpy as np

from ..kernels.jit import COMPILED, loop, plainly
from ..kernels.samples import flatten, levels, to_complex

TAPS = 4  # Per bin
_KAISER_BETA = 8.0  # It puts all that is over 1.3 bins away 80 dB down.
_CHUNK_BYTES = 1 << 19  # Frames that are transformed together, while they are in the cache


@functools.cache
def prototype(bins: int) -> np.ndarray:
    """The low-pass filter. It is 3 dB down at a bin's edge, so the bins' powers add up to a flat response."""
    time = (np.arange(TAPS * bins) - (TAPS * bins - 1) / 2) / bins
    window, low, high = np.kaiser(len(time), _KAISER_BETA), 1.0, 2.0
    for _ in range(30):
        taps = np.sinc((low + high) / 2 * time) * window
        too_narrow = (taps @ np.cos(np.pi * time)) ** 2 < taps.sum() ** 2 / 2
        low, high = ((low + high) / 2, high) if too_narrow else (low, (low + high) / 2)
    return taps / taps.sum()


def unpacked(cells: np.ndarray) -> np.ndarray:
    """Hermitian matrices, from sums of cells in the last axis."""
    size = round(cells.shape[-1] ** 0.5)
    square = cells.reshape(*cells.shape[:-1], size, size).astype(float)
    lower, turned = _lower(size), square.swapaxes(-1, -2)
    return np.where(lower, square, turned) + 1j * (turned * ~lower.T - square * ~lower)


@functools.cache
def _lower(size: int) -> np.ndarray:
    return np.tri(size, dtype=bool)


def _packed(matrices: np.ndarray) -> np.ndarray:
    """Cells in the last axis, from Hermitian matrices."""
    return np.where(_lower(matrices.shape[-1]), matrices.real, -matrices.imag).reshape(*matrices.shape[:-2], -1)


def packed_form(matrix: np.ndarray) -> np.ndarray:
    """The weights whose product with a cell is tr(matrix · R), for each Hermitian matrix."""
    return _packed(matrix * (2 - np.eye(matrix.shape[-1])))


class FilterBank:
    """Turns a run of samples into slices of cells, however the samples are cut."""

    def __init__(self, channels: int, bins: int, frames: int) -> None:
        self.bins, self.frames = bins, frames
        # Turning every other sample over puts the lowest frequency in bin 0.
        taps = prototype(bins) * (1 - 2 * (np.arange(TAPS * bins) % 2))
        self._taps = taps.repeat(2).reshape(TAPS, -1).astype(np.float32)
        self._blocks = np.zeros((TAPS, channels, 2 * bins), np.float32)
        self._folded = np.empty((min(max(_CHUNK_BYTES // (8 * channels * bins), 1), frames), channels, bins), "c8")
        self._parts = np.empty((2, channels, bins), np.float32)
        self._centre = np.zeros((channels, 3), complex)
        self._pairs = np.zeros(bins // 2 - 1, np.complex64)
        self._position = self._waiting = 0  # Samples taken, and frames that are folded but not yet transformed
        self.summed = 0  # Frames in the slice that is under way

    def take(self, samples: np.ndarray, cells: np.ndarray) -> int:
        """Add to one slice, M² x bins, until it is full or the samples end. Returns how many were used."""
        used, (zero, scale) = 0, levels(samples.dtype)
        flat, time_step, channel_step = flatten(samples)
        while used < len(samples) and self.summed < self.frames:
            room = min(len(self._folded), self.frames - self.summed)
            blocks = max(self._position // self.bins, TAPS - 1) + room - self._waiting
            count = min(blocks * self.bins - self._position, len(samples) - used)
            out = self._folded.view(np.float32)[self._waiting :]
            if COMPILED:
                source = flat[used * time_step :], time_step, channel_step, np.float32(zero), np.float32(scale)
                self._waiting += _fold(*source, count, self._position, self._taps, self._blocks, out)
            else:
                self._waiting += self._fold_plainly(samples[used : used + count], out)
            used, self._position = used + count, self._position + count
            if self._waiting == room:
                self._transform(cells)
        return used

    def finish(self, cells: np.ndarray, pairs: np.ndarray) -> int:
        """End the slice, and return its frames. A constant is taken out, as that is the receivers' DC offset.

        `pairs` gets channel 0's sum of each bin times its mirror bin. Only a signal and its image add up there.
        """
        self._transform(cells)
        pairs[1 : self.bins // 2] = pairs[: self.bins // 2 : -1] = self._pairs
        self._pairs.fill(0)
        frames, middle = self.summed, self.bins // 2
        constant = np.einsum("ik,jk->kij", self._centre, self._centre.conj()) / max(frames, 1)
        cells[:, middle - 1 : middle + 2] -= _packed(constant).T
        self.summed, self._centre = 0, np.zeros_like(self._centre)
        return frames

    def _transform(self, cells: np.ndarray) -> None:
        from scipy import fft  # NumPy's takes three times as long.

        if count := self._waiting:
            spectra, middle = fft.fft(self._folded[:count], overwrite_x=True), self.bins // 2
            self._centre += spectra[:, :, middle - 1 : middle + 2].sum(axis=0)
            if COMPILED:
                _add_products(spectra.view(np.float32), self._parts, cells)
                _add_pairs(spectra, self._pairs)
            else:
                cells += _packed(np.einsum("fik,fjk->kij", spectra, spectra.conj())).T
                self._pairs += (spectra[:, 0, 1:middle] * spectra[:, 0, :middle:-1]).sum(axis=0)
            self.summed, self._waiting = self.summed + count, 0

    def _fold_plainly(self, samples: np.ndarray, out: np.ndarray) -> int:
        """`_fold` in NumPy, for when the kernels are not compiled."""
        x, done, at = to_complex(samples).T, 0, self._position
        while x.shape[1]:
            block, first = divmod(at, self.bins)
            count = min(self.bins - first, x.shape[1])
            self._blocks.view("c8")[block % TAPS, :, first : first + count], x = x[:, :count], x[:, count:]
            at += count
            if not at % self.bins and block >= TAPS - 1:
                out[done] = np.einsum("tk,tmk->mk", np.roll(self._taps, block + 1, axis=0), self._blocks)
                done += 1
        return done


@loop
@plainly(None)
def _fold(
    flat: np.ndarray,
    time_step: int,
    channel_step: int,
    zero: np.float32,
    scale: np.float32,
    length: int,
    position: int,
    taps: np.ndarray,
    blocks: np.ndarray,
    out: np.ndarray,
) -> int:
    """Sort samples into the ring of blocks. Each full block gives a frame: the last four, weighted and added up."""
    bins, used, done, one = taps.shape[1] // 2, 0, 0, np.uint64(1)
    while used < length:
        block, first = divmod(position + used, bins)
        count = min(bins - first, length - used)
        for m in range(blocks.shape[1]):
            row, at = blocks[block % TAPS, m, 2 * first :], np.uint64(used * time_step + m * channel_step)
            if time_step == 2:
                for k in range(2 * count):
                    row[k] = (flat[at + np.uint64(k)] - zero) * scale
            else:
                for t in range(count):
                    row[2 * t], row[2 * t + 1] = (flat[at] - zero) * scale, (flat[at + one] - zero) * scale
                    at += np.uint64(time_step)
            if first + count == bins and block >= TAPS - 1:
                a, b = blocks[(block + 1) % TAPS, m], blocks[(block + 2) % TAPS, m]
                c, d, frame = blocks[(block + 3) % TAPS, m], blocks[block % TAPS, m], out[done, m]
                for k in range(2 * bins):
                    frame[k] = taps[0, k] * a[k] + taps[1, k] * b[k] + taps[2, k] * c[k] + taps[3, k] * d[k]
        used, done = used + count, done + (first + count == bins and block >= TAPS - 1)
    return done


@loop
@plainly(None)
def _add_products(spectra: np.ndarray, parts: np.ndarray, cells: np.ndarray) -> None:
    """The vectors run along the bins, so I and Q are parted first."""
    size, bins = parts.shape[1:]
    for f in range(len(spectra)):
        for m in range(size):
            both, real, imag, power = spectra[f, m], parts[0, m], parts[1, m], cells[m * size + m]
            for k in range(bins):
                real[k], imag[k] = both[2 * k], both[2 * k + 1]
            for k in range(bins):
                power[k] += real[k] * real[k] + imag[k] * imag[k]
            for j in range(m):
                other_real, other_imag = parts[0, j], parts[1, j]
                below, above = cells[m * size + j], cells[j * size + m]
                for k in range(bins):
                    below[k] += real[k] * other_real[k] + imag[k] * other_imag[k]
                    above[k] += imag[k] * other_real[k] - real[k] * other_imag[k]


@loop
@plainly(None)
def _add_pairs(spectra: np.ndarray, pairs: np.ndarray) -> None:
    for f in range(len(spectra)):
        row, last = spectra[f, 0], np.uint64(spectra.shape[2] - 1)
        for k in range(len(pairs)):
            pairs[k] += row[k + 1] * row[last - np.uint64(k)]

"""What is where in the band."""

import numpy as np

from ..kernels.samples import to_complex


def power_spectrum(samples: np.ndarray, bins: int) -> np.ndarray:
    """The power in each bin, lowest frequency first, averaged over channels and whole segments."""
    x = to_complex(samples[: len(samples) // bins * bins])
    window = np.hanning(bins + 1)[:-1].astype(np.float32)  # Periodic, so a DC spike fills three bins only.
    segments = x.T.reshape(x.shape[1], -1, bins) * (window / window.sum())
    with np.errstate(all="ignore"):
        power = (abs(np.fft.fft(segments)) ** 2).mean(axis=(0, 1), dtype=float)
    return np.fft.fftshift(np.nan_to_num(power, posinf=0))


def carrier_offset(samples: np.ndarray) -> float:
    """The offset that BPSK or AM sources share, in cycles per sample, from the line in their squares."""
    x = to_complex(samples).astype(complex)
    x = np.where(np.isfinite(x), x, 0)
    squares = (x / (abs(x).max() or 1)).T ** 2
    length = squares.shape[1]
    bins = 1 << (2 * length - 1).bit_length()
    omega = 2 * np.pi * np.fft.fftfreq(bins)[(abs(np.fft.fft(squares, bins)) ** 2).sum(axis=0).argmax()]
    time = np.arange(length) - (length - 1) / 2
    powers = np.stack([np.ones(length), -1j * time, -(time**2)], axis=1)
    for _ in range(3):  # Newton steps to the top of the periodogram.
        value, slope, curve = (squares @ (powers * np.exp(-1j * omega * time)[:, None])).T
        bend = (value.conj() @ curve + slope.conj() @ slope).real
        if bend < 0:
            omega -= np.clip((value.conj() @ slope).real / bend, -np.pi / length, np.pi / length)
    return float(omega / (4 * np.pi))

"""The delay between two channels, from the slope of their phase difference over frequency.

A channel is given as a list of unbroken runs of samples, with its mean taken out.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Runs = list[np.ndarray]

CHANCE = 25.0  # Noise exceeds so many times its mean power once in e^25 tries. A check makes about e^13.
SURE_SIGMAS = 6.0  # Two adjacent signals from different directions mimic a slope of 4.2 of the errors found here.
_LOBE = 8  # Bins in the main lobe of the Blackman-Harris window, so the width of a carrier
_BINS_PER_VALUE = 2.8  # That window makes so many neighbouring bins count as one.
_LEAKAGE = 1e-8  # Its sidelobes are 92 dB down.
_PARTS = 8  # A band is judged by how well so many parts of it lie on one line.
_MOST_BINS, _LEAST_BINS, _SEGMENTS = 4096, 64, 64


class Link(NamedTuple):
    """What a channel shares with the reference. The delay is in samples, and positive if the channel is late."""

    strength: float = 0.0  # The coherence, summed over the bins where it is beyond chance
    delay: float = np.nan  # NaN if the signal is too narrow or too weak
    error: float = np.inf
    tilt: float = 0.0  # The slope of the ratio of amplitudes, in the units of the delay


def link_between(reference: Runs, channel: Runs) -> Link:
    """Find the whole samples by correlation, and the rest from the slope."""
    lag = whole_lag(reference, channel)
    link = _link_at(reference, channel, lag)
    if lag and np.isnan(link.delay):  # Carriers correlate at any lag.
        return _link_at(reference, channel, 0)
    if 1 < abs(link.delay - lag) > link.error and abs(link.delay) < min(map(len, channel)) / 4:
        return _link_at(reference, channel, round(link.delay))
    return link


def delay_errors(links: list[Link]) -> np.ndarray:
    """An echo bends amplitude and phase alike, and a delay only the phase. So the tilts add to each delay's error."""
    tilts = [each.tilt for each in links if 0 < each.error < np.inf]
    return np.hypot([each.error for each in links], np.sqrt(np.mean(np.square(tilts or [0.0]))))


def whole_lag(reference: Runs, channel: Runs) -> int:
    """The lag at which the channels correlate best, or zero if that is as good to within chance."""
    size = max(map(len, reference))
    reach = min(map(len, reference)) // 4
    x, y = (np.array([np.fft.fft(run, size) for run in runs]) for runs in (reference, channel))
    power = (abs(x) ** 2).mean(axis=0) + (abs(y) ** 2).mean(axis=0)
    power = np.convolve(np.r_[power[-_LOBE:], power, power[:_LOBE]], np.ones(2 * _LOBE + 1), "valid")
    # All bins well above the floor weigh the same, so that a strong carrier does not hide a wide signal.
    cross = y * x.conj() / (power + 10 * np.median(power) + 1e-30)
    lags = np.arange(-reach, reach + 1)
    height = np.sqrt((abs(np.fft.ifft(cross)[:, lags]) ** 2).mean(axis=0))
    noise = np.sqrt((abs(cross) ** 2).sum()) / (size * len(cross))
    return int(lags[height.argmax()]) if height.max() - height[reach] > np.sqrt(CHANCE) * noise else 0


def shifted(reference: Runs, channel: Runs, lag: int) -> tuple[Runs, Runs]:
    """The parts of both that belong together if the channel is `lag` samples late."""
    early, late = max(-lag, 0), max(lag, 0)
    return [run[early : len(run) - late] for run in reference], [run[late : len(run) - early] for run in channel]


def _running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Of a spectrum, which is periodic."""
    return np.median(sliding_window_view(np.pad(values, reach, "wrap"), 2 * reach + 1), axis=1)


def _spectra(runs: Runs) -> np.ndarray:
    wanted = min(max(sum(map(len, runs)) // _SEGMENTS, _LEAST_BINS), _MOST_BINS, min(map(len, runs)))
    bins = 1 << wanted.bit_length() - 1
    window = np.cos(2 * np.pi * np.outer(np.arange(bins), range(4)) / bins) @ [0.35875, -0.48829, 0.14128, -0.01168]
    segments = np.concatenate([sliding_window_view(run, bins)[:: bins // 2] for run in runs])
    return np.fft.fftshift(np.fft.fft(segments * window.astype(np.float32)), axes=1)


def _link_at(reference: Runs, channel: Runs, lag: int) -> Link:
    x, y = map(_spectra, shifted(reference, channel, lag))
    x_power, y_power = ((abs(each) ** 2).sum(axis=0, dtype=float) + 1e-60 for each in (x, y))
    products, scale = y * x.conj(), np.sqrt(x_power * y_power)
    coherence, power = products.sum(axis=0, dtype=complex) / scale, x_power + y_power
    # A carrier has one phase in all the bins that it leaks into, which would pass for no delay.
    carriers = power > 4 * _running_median(power, 3 * _LOBE // 2)
    wide = ~sliding_window_view(np.pad(carriers, _LOBE // 2, "wrap"), _LOBE + 1).any(axis=1)
    wide &= power > _LEAKAGE * power.max()
    ratio = np.log(y_power / x_power) / 2
    strength, best = 0.0, Link()
    # A narrow signal needs narrow cells, and a weak one needs wide cells.
    for width in (each for each in (1, 4, 16, 64, 256) if len(power) >= 2 * _PARTS * each):
        count = len(x) * max(width / _BINS_PER_VALUE, 1)
        shared = count * abs(_cells(coherence, width)) ** 2 > CHANCE
        summed = width * abs(_cells(coherence * scale, width))[shared].sum()
        strength = max(strength, float(summed / np.sqrt(x_power.sum() * y_power.sum())))
        found = _slope(_cells(coherence * wide, width), _cells(ratio, width), count, width)
        best = found if found.error < best.error else best
    return best._replace(strength=strength, delay=best.delay + lag)


def _cells(values: np.ndarray, width: int) -> np.ndarray:
    return values.reshape(-1, width).mean(axis=1)


def _slope(coherence: np.ndarray, ratio: np.ndarray, count: float, width: int) -> Link:
    """Fit one slope to all occupied bands. Each has its own phase, as it may come from its own direction."""
    squared = abs(coherence) ** 2
    edges = np.flatnonzero(np.diff(np.r_[0, count * squared > CHANCE, 0])).reshape(-1, 2)
    rows = []
    for first, end in edges[np.diff(edges)[:, 0] >= max(_PARTS, 2 * _LOBE // width)]:
        band = slice(first, end)
        # One over the variance of a phase, up to a coherence of 0.95, so that no strong part decides alone
        weights = 2 * count * squared[band] / np.maximum(1 - squared[band], 0.1) / max(_BINS_PER_VALUE / width, 1)
        turns = 2 * np.pi * np.arange(first, end) / len(coherence)
        values = np.array([turns, np.unwrap(np.angle(coherence[band])), ratio[band]])
        values -= np.average(values, axis=1, weights=weights, keepdims=True)
        for part in np.array_split(np.arange(end - first), _PARTS):
            rows.append([weights[part].sum(), *np.average(values[:, part], axis=1, weights=weights[part])])
    if not rows:
        return Link()
    weights, turns, phases, ratios = np.transpose(rows)
    information = weights @ turns**2
    slope, tilt = (weights * turns) @ np.transpose([phases, ratios]) / information
    misfit = weights @ (phases - slope * turns) ** 2 / (len(rows) - len(rows) // _PARTS - 1)
    return Link(0.0, float(-slope), float(np.sqrt(max(misfit, 1) / information)), float(tilt))


def centred_channels(runs: Runs) -> list[Runs]:
    """Each channel of N x M runs, without its mean and at unit power. What is not finite counts as zero."""
    channels = []
    for m in range(runs[0].shape[1]):
        own = [np.where(np.isfinite(run[:, m]), run[:, m], 0).astype(complex) for run in runs]
        own = [run - run.mean() for run in own]
        rms = np.sqrt(np.mean([np.vdot(run, run).real / len(run) for run in own]))
        channels.append([(run / (rms or 1)).astype(np.complex64) for run in own])
    return channels


def receiver_delays(runs: Runs, paths: np.ndarray) -> np.ndarray | None:
    """The delays against the first channel that a calibration should remove, or None if no delay is certain.

    `paths` are the delays of the wave on its way to each element. A delay that may be whole is given as whole.
    """
    first, *others = centred_channels(runs)
    links = [Link(1.0, 0.0, 0.0), *(link_between(first, each) for each in others)]
    delays = np.nan_to_num(np.array([each.delay for each in links]) - (paths - paths[0]))
    errors = np.maximum(delay_errors(links), 1e-3)  # A thousandth of a sample is 0.2 degrees at the band's edge.
    errors[0] = 1e-3
    if not (abs(delays) > SURE_SIGMAS * errors).any():
        return None
    delays[abs(delays) < 3 * errors] = 0
    return np.where(abs(delays - delays.round()) < 3 * errors, delays.round(), delays)

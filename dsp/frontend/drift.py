"""Whether the phase between two channels stands still, as it does when they share a clock."""

from typing import NamedTuple

import numpy as np

from .delays import CHANCE, Runs, shifted, whole_lag

_SLICES = 16
_WORST_WANDER = np.radians(5)  # Rms. It is also the drift at which a calibration is refused.
_BEYOND_NOISE = 5.0  # An F distribution with 15 and 240 degrees of freedom exceeds this once in 10^8 times.
_STEP = 16  # Samples, in which even narrow FM changes its phase enough to be recognised
_NEIGHBOURS = 64  # Bins on each side that give the floor beside a beat


class Drift(NamedTuple):
    """Of a channel's phase against the reference's."""

    offset: float  # Cycles per sample
    wanders: bool  # It moves more than noise explains.
    spins: bool  # It turns too fast for any moving transmitter: by a cycle or more in a run.


def drift_between(reference: Runs, channel: Runs, starts: list[int], lag: int) -> Drift:
    """`starts` are the positions of the runs, and `lag` is the channel's delay."""
    products = _products(reference, channel, lag)
    if offset := _beat(products):
        return Drift(offset, True, True)
    size = max(sum(map(len, products)) // _SLICES**2, 1)
    sums = np.concatenate([run[: len(run) // size * size].reshape(-1, size).sum(axis=1) for run in products])
    times = np.concatenate([start + size * np.arange(len(run) // size) for start, run in zip(starts, products)])
    sums, times = (each[: len(each) // _SLICES * _SLICES].reshape(_SLICES, -1) for each in (sums, times))
    slices = sums.mean(axis=1)
    weights = abs(slices) ** 2 + 1e-30
    # The noise of a slice is what its parts scatter across its own phase. So no model of the signal is needed.
    noise = (sums * np.exp(-1j * np.angle(slices))[:, None]).imag.var(axis=1, ddof=1).sum() / sums.shape[1]
    moved = weights @ abs(np.exp(1j * np.angle(slices * slices.sum().conj())) - 1) ** 2
    wanders = moved > _BEYOND_NOISE * noise + _WORST_WANDER**2 * weights.sum()
    slope = np.polyfit(times.mean(axis=1) - times[0, 0], np.unwrap(np.angle(slices)), 1, w=np.sqrt(weights))[0]
    return Drift(float(slope / (2 * np.pi)), bool(wanders), False)


def free_running_offset(reference: Runs, channel: Runs) -> float:
    """The frequency offset of a channel that is also late, or zero. Each of the two faults hides the other."""
    steps = [[run[_STEP:] * run[:-_STEP].conj() for run in runs] for runs in (reference, channel)]
    lag = whole_lag(*([run - run.mean() for run in runs] for runs in steps))
    return _beat(_products(reference, channel, lag))


def _products(reference: Runs, channel: Runs, lag: int) -> Runs:
    return [y * x.conj() for x, y in zip(*shifted(reference, channel, lag))]


def _beat(products: Runs) -> float:
    """The frequency of a line that rules the product's spectrum, or zero. Two signals beat on both sides alike."""
    size = max(map(len, products))
    power = sum((abs(np.fft.fft(run, size)) ** 2 for run in products), np.zeros(size))
    peak = int(power.argmax())
    floor = np.median(power.take(np.arange(peak - _NEIGHBOURS, peak + _NEIGHBOURS), mode="wrap")) / np.log(2)
    rules = power[peak] > max(CHANCE * floor, 4 * power[0], 4 * power[-peak])
    return float(np.fft.fftfreq(size)[peak]) if rules else 0.0

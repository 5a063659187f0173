"""Bands full of signals, built from formulas. Noise has unit power on each channel, over the whole band."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

RATE, CENTRE, RADIUS, CHANNEL = 2.4e6, 433.92e6, 0.2, 12.5e3
RADIO = f"--rate {RATE} --frequency {CENTRE}"
CIRCLE = f"--array uca:5 --radius {RADIUS}m {RADIO}"
_TURNS = 2 * np.pi * np.arange(5) / 5
POINTS = RADIUS * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])  # Metres forward and to the right


class Sender(NamedTuple):
    offset: float
    azimuth: float
    snr_db: float  # In 12.5 kHz, while it is on
    kind: str = "fm"
    pulses: tuple = ()  # Their starts and ends in seconds. With none it is always on.
    width: float = CHANNEL


def noise(rng, *shape):
    return (rng.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)).view(np.complex64)[..., 0]


def _baseband(rng, sender, length, rate):
    time, frequencies = np.arange(length) / rate, fft.fftfreq(length, 1 / rate)
    if sender.kind == "fm":  # Speech-like, with peaks of 2.5 kHz deviation
        audio = fft.ifft(noise(rng, length) * (abs(abs(frequencies) - 1650) < 1350)).real
        s = np.exp(2j * np.pi * np.cumsum(audio / audio.std() * 1000) / rate)
    elif sender.kind == "chirp":  # As LoRa with spreading factor 10
        period = 1024 / sender.width
        symbols = rng.random(int(time[-1] / period) + 1)[(time / period).astype(int)]
        s = np.exp(2j * np.pi * np.cumsum(((time / period + symbols) % 1 - 0.5) * sender.width) / rate)
    elif sender.kind == "noise":
        s = fft.ifft(noise(rng, length) * (abs(frequencies) < sender.width / 2))
    elif sender.kind in ("ook", "fsk"):  # With abrupt keying, at a quarter of the width in bits per second
        bits = rng.integers(0, 2, int(time[-1] * sender.width / 4) + 1)[(time * sender.width / 4).astype(int)]
        s = bits + 0j if sender.kind == "ook" else np.exp(2j * np.pi * np.cumsum(bits - 0.5) * sender.width / 2 / rate)
    else:
        s = np.ones(length, complex)
    s *= np.exp(2j * np.pi * rng.random()) / np.sqrt(np.mean(abs(s) ** 2))
    if sender.pulses:
        s *= np.searchsorted(np.ravel(sender.pulses), time, "right") % 2
    return s


def band(senders, seconds, seed=0, points=POINTS, dc=0.0, horizon=0.0, rate=RATE, passband=None):
    """N x M samples. Every frequency has its own wavefront. `horizon` is the share of noise that comes from there."""
    rng, length = np.random.default_rng(seed), round(seconds * rate / 32) * 32
    spectrum = noise(rng, len(points), length)
    if horizon:
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        for bins in np.array_split(np.arange(length), 64):
            wavenumber = 2 * np.pi * (CENTRE + rate * ((bins.mean() / length + 0.5) % 1 - 0.5)) / 299792458
            shape = horizon * special.j0(wavenumber * distances) + (1 - horizon) * np.eye(len(points))
            spectrum[:, bins] = np.linalg.cholesky(shape).astype(np.float32) @ spectrum[:, bins]
    for sender in senders:
        gentle = sender.kind in ("fm", "carrier") and not sender.pulses
        count = length // (32 if gentle and rate > 1e6 else 4 if rate > 1e6 and sender.width < 2e5 else 1)
        part = fft.fft(_baseband(rng, sender, count, rate * count / length), norm="ortho")
        part *= np.sqrt(10 ** (sender.snr_db / 10) * CHANNEL / rate * length / count)
        bins = round(sender.offset / rate * length) + fft.fftfreq(count, 1 / count).round().astype(int)
        part, bins = part[abs(bins) < length // 2], bins[abs(bins) < length // 2]
        turn = np.radians(sender.azimuth)
        ahead = points @ [np.cos(turn), np.sin(turn)] / 299792458
        spectrum[:, bins] += part * np.exp(2j * np.pi * ahead[:, None] * (CENTRE + bins * rate / length))
    if passband:
        spectrum *= passband(fft.fftfreq(length)).astype(np.float32)
    x = fft.ifft(spectrum, norm="ortho", overwrite_x=True)
    x += (dc * np.exp(2j * np.pi * rng.random((len(points), 1)))).astype(np.complex64)
    return np.ascontiguousarray(x.T)


def pulses(first, every, seconds, length=0.02):
    return tuple((start, start + length) for start in np.arange(first, seconds - length - 0.01, every))


def busy_band(seconds, seed=0):
    """Twenty FM signals and carriers 110 kHz apart, from -5 to 40 dB, and a tag at 0 dB between two of them."""
    rng = np.random.default_rng(seed)
    offsets, levels = 110e3 * (np.arange(20) - 9.5) + rng.uniform(-2e3, 2e3, 20), np.linspace(-5, 40, 20)
    kinds = rng.permutation(["fm", "carrier"] * 10)
    senders = list(map(Sender, offsets, rng.uniform(-180, 180, 20), rng.permutation(levels), kinds))
    return [*senders, Sender(330e3, rng.uniform(-180, 180), 0, "carrier", pulses(0.05, 0.25, seconds))]


class Score(NamedTuple):
    heard: list  # For each sender, its (record, source, error in degrees) that are trusted and right
    false: list  # Records with a trusted source that is nobody's

    def channels(self):
        return [{record["channel"] for record, _, _ in each} for each in self.heard]

    def coverage(self):
        return np.mean([abs(error) < 1.96 * s["azimuth_std_deg"] for each in self.heard for _, s, error in each])

    def covers(self, number, spans):
        """The share of these spans of time that the sender's records overlap."""
        times = np.reshape([(r["time"], r["time"] + r["duration"]) for r, _, _ in self.heard[number]], (-1, 2))
        return np.mean([((times[:, 0] < end) & (times[:, 1] > start)).any() for start, end in spans])


def score(records, senders):
    """A source is a sender's if it is on its frequency, at its time, and within five bars or half a degree."""
    heard, false = [[] for _ in senders], []
    for record in records:
        for source in (each for each in record["sources"] if each["trusted"]):
            matches = []
            for number, sender in enumerate(senders):
                error = (source["azimuth_deg"] - sender.azimuth + 180) % 360 - 180
                # A channel filter spreads a pulse's edge over a fraction of a millisecond.
                start, end = record["time"] - 5e-4, record["time"] + record["duration"] + 5e-4
                if (
                    abs(record["frequency_hz"] - CENTRE - sender.offset) < sender.width / 2 + 1e3
                    and any(first < end and start < last for first, last in sender.pulses or [(0, np.inf)])
                    and abs(error) < max(5 * source["azimuth_std_deg"], 0.5)
                ):
                    matches.append((abs(error), number, error))
            if matches:
                heard[min(matches)[1]].append((record, source, min(matches)[2]))
            else:
                false.append(record)
    return Score(heard, false)

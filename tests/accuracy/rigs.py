"""Healthy and faulty rigs, built from formulas. Noise has unit power on each channel."""

import json

import numpy as np
from accuracy.field_cases import CIRCLE, RADIUS, amplitude, carrier, circle, dipole_coupling, noise

from support import cli

LENGTH = 1 << 15


def band(rng, width, centre=0.0, length=LENGTH):
    inside = abs(np.fft.fftfreq(length) - centre)[:, None] <= width / 2
    return np.fft.ifft(noise(rng, length, 1) * inside, axis=0, norm="ortho") / width**0.5


def waveform(rng, kind, length=LENGTH):
    if kind == "wide":
        return band(rng, rng.uniform(0.3, 1), length=length)
    tone = carrier(rng, length, rng.uniform(0.02, 0.3) * rng.choice([-1, 1]))
    if kind == "fm":
        return tone * np.exp(2j * np.pi * 0.01 * np.cumsum(band(rng, 0.01, length=length).real, axis=0))
    return tone


def delayed(x, delays):
    return np.fft.ifft(np.fft.fft(x, axis=0) * np.exp(-2j * np.pi * np.fft.fftfreq(len(x))[:, None] * delays), axis=0)


def heard(rng, kind=None, snr_db=(5, 30), radius=RADIUS, coupled=True):
    """What five dipoles hear without noise, on receivers that differ by 0.5 dB and 3 degrees rms."""
    front = circle(rng.uniform(-180, 180), radius=radius)
    front = dipole_coupling(5, radius) @ front if coupled else front
    front = front * amplitude(0.5 * rng.standard_normal(5)) * np.exp(1j * np.radians(3) * rng.standard_normal(5))
    kind = kind or rng.choice(["carrier", "fm", "wide"])
    return amplitude(rng.uniform(*snr_db)) * waveform(rng, kind) * front / np.sqrt(np.mean(abs(front) ** 2))


def noisy(rng, x):
    return x + noise(rng, *x.shape)


def check(x, options=CIRCLE):
    np.save("rig.npy", x.astype(np.complex64))
    result = cli(f"check rig.npy --format jsonl {options}")
    assert result.status in (0, 1) and result.out, result.err
    record = json.loads(result.out)
    assert result.status == (not record["healthy"])
    return record


def kinds(record, part="findings"):
    return [each["kind"] for each in record[part]]

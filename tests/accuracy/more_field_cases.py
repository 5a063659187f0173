"""Twelve more faults from the field, in the style of field_cases.py. Noise has unit power on each channel.

Lengths are in wavelengths. Where seconds or metres are given, they are for 434 MHz and 2.4 MS/s unless said otherwise.
The truth names the wavefronts in the air and in the band, and not what the receivers make themselves.
"""

import numpy as np
from accuracy.field_cases import CIRCLE, RADIUS, WINDOW, amplitude, carrier, case, circle, line, noise, sender, wrap
from scipy import signal, special

MORE = {}


def heading(azimuth):
    """Places on the ground are complex numbers, with azimuth 0 along the real axis."""
    return np.exp(1j * np.radians(azimuth))


def ring(size, radius):
    return radius * heading(360 * np.arange(size) / size)


def plane_wave(azimuth, places):
    return np.exp(2j * np.pi * np.real(places * np.conj(heading(azimuth))))


def phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


@case(CIRCLE, registry=MORE)
def iq_imbalance(rng, azimuth):
    """Each tuner's Q is off by about 0.5 dB and 3 degrees, which leaves an image some 28 dB below a strong carrier."""
    x = amplitude(35) * carrier(rng) * circle(azimuth) + noise(rng, WINDOW, 5)
    skew = amplitude(rng.normal(0, 0.5, 5)) * heading(rng.normal(0, 3, 5))
    return x.real + 1j * (x * skew).imag


@case("--array ula:6 --spacing 0.45wl", registry=MORE)
def board_crosstalk(rng, azimuth):
    """Each channel leaks into its neighbours on the board at about -25 dB, ahead of most of the receivers' noise."""
    leak = np.diag(amplitude(rng.uniform(-28, -22, 5)) * phases(rng, 5), 1)
    return sender(rng, (np.eye(6) + leak + leak.T) @ plane_wave(azimuth, 0.45j * np.arange(6)), 25)


@case("--array uca:6 --radius 0.4wl", registry=MORE)
def metal_mast(rng, azimuth):
    """A tall 50 mm pipe, 1.5 to 3 wavelengths from the centre, re-radiates a cylindrical wave about 16 dB down."""
    places, other = ring(6, 0.4), wrap(azimuth + rng.uniform(30, 330))
    mast, n, ka = rng.uniform(1.5, 3) * heading(other), np.arange(-3, 4)[:, None], 2 * np.pi * 0.036
    away = places - mast
    modes = 1j**n * special.jv(n, ka) / special.hankel2(n, ka) * special.hankel2(n, 2 * np.pi * abs(away))
    echo = -plane_wave(azimuth, mast) * (modes * np.exp(1j * n * (np.angle(away) - np.radians(azimuth)))).sum(0)
    return sender(rng, plane_wave(azimuth, places) + echo), [azimuth, other]


@case("--array uca:7 --radius 0.45wl", registry=MORE)
def sparking_line(rng, azimuth):
    """At 240 kS/s, a pole fires 3 to 8 sparks in each half cycle of 50 Hz, about 28 dB up, over a 10 dB carrier."""
    other, sparks = wrap(azimuth + rng.uniform(50, 310)), np.zeros(3 * 2400, complex)
    for start in range(0, len(sparks), 2400):
        count = rng.integers(3, 9)
        times = start + np.cumsum(rng.integers(50, 130, count))
        sparks[times] = amplitude(rng.normal(28, 4, count)) * phases(rng, count)
    taps = signal.firwin(21, 0.8)
    sparks = np.convolve(sparks, taps / taps.max(), "same")[rng.integers(2400) :][:WINDOW, None]
    x = amplitude(10) * carrier(rng) * circle(azimuth, 7, 0.45) + sparks * circle(other, 7, 0.45)
    return x + noise(rng, WINDOW, 7), [azimuth, other]


@case("--array uca:4 --radius 0.3wl", registry=MORE)
def clipping_converters(rng, azimuth):
    """A carrier drives 8-bit converters 3 to 9 dB past full scale, and I and Q clip separately."""
    step = 0.5
    level = 127.5 * step * amplitude(rng.uniform(3, 9))
    x = level * carrier(rng, cycles=rng.uniform(0.03, 0.2)) * circle(azimuth, 4, 0.3) + noise(rng, WINDOW, 4)
    i, q = step * (np.clip(np.floor(np.array([x.real, x.imag]) / step), -128, 127) + 0.5)
    return i + 1j * q


@case("--array ula:5 --spacing 0.5wl", registry=MORE)
def close_sender(rng, azimuth):
    """A spherical wave from 3 to 6 wavelengths away. The truth is the direction from the array's centre."""
    reach = rng.uniform(3, 6)
    paths = abs(reach * heading(azimuth) - 0.5j * (np.arange(5) - 2))
    return sender(rng, reach / paths * np.exp(-2j * np.pi * (paths - reach)), 30)


@case("--array ula:2 --spacing 0.45wl", registry=MORE)
def jittering_synthesisers(rng, azimuth):
    """The tuners share a clock, but each has its own loop, with 4 degrees rms of phase noise within 10 kHz."""
    pole = np.exp(-2 * np.pi * 10e3 / 2.4e6)
    jitter = signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal((WINDOW + 256, 2)), axis=0)[256:]
    front = plane_wave(azimuth, 0.45j * np.arange(2))
    return amplitude(30) * carrier(rng) * front * heading(4 * jitter) + noise(rng, WINDOW, 2)


@case("--array uca:8 --radius 0.55wl", registry=MORE)
def misplaced_antennas(rng, azimuth):
    """Magnet mounts set down by eye, each 14 mm rms from its mark along either axis."""
    return sender(rng, plane_wave(azimuth, ring(8, 0.55) + 0.02 * 2**0.5 * noise(rng, 8)), 25)


@case(CIRCLE, registry=MORE)
def intermodulation(rng, azimuth):
    """Two FM stations out of band mix in the amplifiers. Their 2 f1 - f2, 6 dB below the sender, is no real wave."""
    first, second = (
        np.exp(1j * np.cumsum(rng.normal(0, 0.05, (WINDOW, 1)), axis=0))
        * carrier(rng, cycles=cycles)
        * circle(rng.uniform(-180, 180), radius=RADIUS * (1 + cycles * 2.4 / 434))
        for cycles in (2.0, 4.2)
    )
    cubic = amplitude(rng.normal(9, 1, 5)) * heading(rng.normal(0, 5, 5))
    return amplitude(15) * carrier(rng) * circle(azimuth) - cubic * first**2 * second.conj() + noise(rng, WINDOW, 5)


@case("--array uca:3 --radius 0.25wl", registry=MORE)
def clock_spur(rng, azimuth):
    """A harmonic of the board's clock, 4 dB below a weak sender, enters each receiver with a phase of its own."""
    spur = carrier(rng, cycles=-0.3) * amplitude(rng.normal(1, 1.5, 3)) * phases(rng, 3)
    return sender(rng, circle(azimuth, 3, 0.25), 5) + spur


@case("--array ula:3 --spacing 0.4wl", solvable=False, registry=MORE)
def slipped_stream(rng, azimuth):
    """One of three receivers has lost an unknown run of samples, which gives a carrier there an unknown phase."""
    lost = rng.integers(100, 2000)
    x = amplitude(20) * carrier(rng, WINDOW + lost, rng.uniform(0.03, 0.2)) * plane_wave(azimuth, 0.4j * np.arange(3))
    return np.where(np.arange(3) == rng.integers(3), x[lost:], x[:WINDOW]) + noise(rng, WINDOW, 3)


@case("--array ula:8 --spacing 0.5wl", registry=MORE)
def turbine_echo(rng, azimuth):
    """At 48 kS/s, a wind turbine's three blades return a carrier 10 dB down, with Doppler shifts of up to 200 Hz."""
    other = (azimuth + 55 + rng.uniform(25, 85)) % 110 - 55
    angles = 1.5 * np.arange(WINDOW)[:, None] / 48e3 + 2 * np.pi * (rng.random() + np.arange(3) / 3)
    glints = np.linspace(10, 65, 6)  # From the hub; the tips move at 67 m/s
    path = rng.uniform(0.7, 2) * np.sin(angles)[..., None] * glints
    echo = (noise(rng, 3, 6) * np.exp(-2j * np.pi * path)).sum((1, 2))[:, None]
    fronts = line(azimuth, 8) + amplitude(-10) * echo / np.sqrt(np.mean(abs(echo) ** 2)) * line(other, 8)
    return amplitude(20) * carrier(rng) * fronts + noise(rng, WINDOW, 8), [azimuth, other]

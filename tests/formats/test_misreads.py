"""A raw file is read rightly or refused with its cause, and a true one is never refused."""

from pathlib import Path

import numpy as np
import pytest
from accuracy.measure import report, windows

from doaflow.formats.errors import BadInput
from doaflow.formats.samples.raw import open_raw
from support import azimuths, circle_steering, cli, line_steering, noise, received, refused

LINE = "--array ula:4 --spacing 0.5wl"


def waveform(rng, kind, length, cycles):
    time = np.arange(length)
    envelope = {
        "tone": lambda: 1,
        "am": lambda: 1 + 0.5 * np.sin(time / rng.uniform(50, 3000)),
        "fm": lambda: np.exp(1j * np.cumsum(rng.normal(0, rng.uniform(0.005, 0.1), length))),
        "bpsk": lambda: rng.choice([-1, 1], length).repeat(rng.integers(1, 50))[:length],
        "burst": lambda: time % 3001 < 501,
        "chirp": lambda: np.exp(1e-5j * time**2),
        "white": lambda: noise(rng, length),
    }[kind]()
    return envelope * np.exp(2j * np.pi * cycles * time)


KINDS = ["tone", "am", "fm", "bpsk", "burst", "chirp", "white"]


def scene(kind="am", cycles=0.1, azimuth=25, snr_db=20, length=16384, size=4):
    rng = np.random.default_rng(0)
    x = waveform(rng, kind, length, cycles)[:, None] * line_steering(size, azimuth).T * 10 ** (snr_db / 20)
    return (x + noise(rng, length, size)).astype(np.complex64)


def bearing(line):
    return pytest.approx(azimuths(cli(f"estimate {line} {LINE} --format jsonl").records[0]), abs=0.1)


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_one_channel_or_planar_channels_are_refused(kind):
    x = scene(kind)
    x[:, 0].tofile("one.cf32")
    x.T.tofile("planar.cf32")
    for name in ("one.cf32", "planar.cf32"):
        refused(cli(f"estimate {name} {LINE}"), "one channel only", "--layout planar")
    assert bearing("planar.cf32 --layout planar") == [25]


def test_the_user_can_overrule_the_check():
    scene()[:, 0].tofile("one.cf32")
    assert bearing("one.cf32 --layout interleaved") == [11.54]
    (scene().view("f4") * 1000).astype("i2").tofile("a.dat")
    assert cli(f"estimate a.dat {LINE} --file-type cf32").status == 0


def test_other_wrong_layouts():
    scene("white").T.tofile("wide.cf32")
    refused(cli(f"estimate wide.cf32 {LINE}"), "--layout planar")
    scene("fm", cycles=0)[:, 0].tofile("centred.cf32")
    refused(cli(f"estimate centred.cf32 {LINE}"), "one channel only")
    for size in (3, 5):
        scene(size=size).tofile("other.cf32")
        refused(cli(f"estimate other.cf32 {LINE}"), f"{size} channels, not 4")


def stored(x, kind, level):
    pairs = x.view("f4") / abs(x).max() * level
    if kind.startswith("cf"):
        return pairs.astype("f4" if kind == "cf32" else "f8")
    top = 32767 if kind == "sc16" else 127
    return np.round(pairs * top + 127.5 * (kind == "cu8")).astype({"sc16": "i2", "cs8": "i1", "cu8": "u1"}[kind])


@pytest.mark.parametrize("level", [0.05, 0.6])
@pytest.mark.parametrize("kind", ["sc16", "cf64", "cs8", "cu8"])
def test_another_type_is_named(kind, level):
    stored(scene(), kind, level).tofile("a.dat")
    refused(cli(f"estimate a.dat {LINE}"), f"--file-type {kind}")
    assert bearing(f"a.dat --file-type {kind}") == [25]


def test_a_suffix_that_lies():
    stored(scene(), "cu8", 0.3).tofile("a.cs8")
    refused(cli(f"estimate a.cs8 {LINE}"), "--file-type cu8")
    scene().tofile("a.sc16")
    refused(cli(f"estimate a.sc16 {LINE}"), "--file-type cf32")


@pytest.mark.parametrize("azimuth", [0, 30, -30])
@pytest.mark.parametrize("kind", KINDS)
def test_a_signal_at_the_centre_is_true_even_where_all_steps_are_alike(kind, azimuth):
    scene(kind, 0, azimuth).tofile("a.cf32")
    assert bearing("a.cf32 --sources 1") == [azimuth]


def test_true_files_with_holes_or_no_noise():
    x = scene()
    x[5000:9000], x[12000::500] = 0, np.nan
    x.tofile("holes.dat")
    received(line_steering(4, 25), 5000, kind="bpsk", noisy=False).tofile("exact.dat")
    (np.exp(0.5j * np.pi * np.arange(5000))[:, None] * line_steering(4, 25).T * 1e-7).astype("c8").tofile("faint.dat")
    assert all(bearing(name) == [25] for name in ("holes.dat", "exact.dat", "faint.dat"))


def test_a_random_true_file_is_refused_only_if_it_is_also_a_single_channel():
    """By chance, a carrier's step in time can continue its steps along a line. No test can tell such a file apart."""
    rng, refusals, count = np.random.default_rng(1), [], windows(3000, 200)
    for trial in range(count):
        size, length, sources = rng.integers(2, 9), rng.integers(2000, 40000), rng.choice([0, 1, 1, 1, 2, 3])
        steer = line_steering if rng.random() < 0.6 else lambda size, azimuth: circle_steering(size, 0.3, azimuth)
        x, clean = noise(rng, length, size) + (rng.random() < 0.2) * noise(rng, size), np.zeros((length, size))
        for kind in rng.choice(["tone", "tone", *KINDS], sources):
            signal = waveform(rng, kind, length, rng.uniform(-0.5, 0.5)) * 10 ** rng.uniform(-0.5, 2)
            clean = clean + signal[:, None] * steer(size, rng.uniform(-80, 80) * (rng.random() < 0.9)).T
        kind = rng.choice(["cf32", "cf32", "cf64", "sc16", "cs8", "cu8"])
        stored((x + clean).astype("c8"), kind, 10 ** rng.uniform(-1.3, 0)).tofile("a.dat")
        try:
            open_raw(Path("a.dat"), kind, size, None, True, lambda _: None)
        except BadInput:
            along, onward = np.vdot(clean[:, :-1], clean[:, 1:]), np.vdot(clean[:-1, -1], clean[1:, 0])
            assert along and abs(np.angle(onward / along, deg=True)) < 2, trial
            refusals.append(trial)
    assert report("refused", len(refusals)) <= 3, refusals

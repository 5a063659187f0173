"""`check` names each fault in 95% of trials and passes a healthy rig in 99%, and `calibrate` removes delays."""

import numpy as np
import pytest
from accuracy.field_cases import CIRCLE, LINE, amplitude, circle, dipole_coupling, line, noise
from accuracy.measure import estimate_windows, report, rmse, sampling_error, windows
from accuracy.rigs import LENGTH, band, check, delayed, heard, kinds, noisy, waveform

from support import cli

TIME = np.arange(LENGTH)[:, None]


def sign(rng):
    return rng.choice([-1, 1])


def clipped(rng, on):
    x = noisy(rng, heard(rng))
    limit = rng.uniform(0.7, 1.3) * x[:, on].real.std()
    return np.where(on, x.real.clip(-limit, limit) + 1j * x.imag.clip(-limit, limit), x)


def with_dc(rng, on):
    x = noisy(rng, heard(rng))
    return x + on * rng.uniform(0.5, 2) * x.std(axis=0) * np.exp(2j * np.pi * rng.random())


def free_running(rng, _):
    x = delayed(heard(rng), rng.integers(-1500, 1500, 5))
    return noisy(rng, x * np.exp(2j * np.pi * rng.uniform(-0.005, 0.005, 5) * TIME))


def mirrored(rng, on):
    x = noisy(rng, heard(rng))
    return np.where(on, x.imag + 1j * x.real, x)


FAULTS = {
    "silent": ("dead_channel", lambda rng, on: noisy(rng, heard(rng)) * ~on),
    "no antenna": ("dead_channel", lambda rng, on: noisy(rng, heard(rng) * ~on)),
    "low gain": ("quiet_channel", lambda rng, on: noisy(rng, heard(rng)) * amplitude(-15 * on)),
    "bad cable": ("quiet_channel", lambda rng, on: noisy(rng, heard(rng) * amplitude(-20 * on))),
    "clipping": ("clipping", clipped),
    "dc": ("dc_offset", with_dc),
    "offset": (
        "no_shared_clock",
        lambda rng, on: noisy(rng, heard(rng) * np.exp(2j * np.pi * on * sign(rng) * 10 ** rng.uniform(-5, -2) * TIME)),
    ),
    "wander": (
        "no_shared_clock",
        lambda rng, on: noisy(rng, heard(rng) * np.exp(0.01j * on * rng.standard_normal((LENGTH, 1)).cumsum(axis=0))),
    ),
    "free running": ("no_shared_clock", free_running),
    "whole delay": (
        "delay",
        lambda rng, on: noisy(rng, delayed(heard(rng, "wide"), on * sign(rng) * round(5000 ** rng.random()))),
    ),
    "fraction": (
        "delay",
        lambda rng, on: noisy(rng, delayed(heard(rng, "wide"), on * sign(rng) * rng.uniform(0.15, 0.85))),
    ),
    "swapped iq": ("swapped_iq", mirrored),
}


def assert_share(name, results, share):
    assert report(name, np.mean(results)) >= share - sampling_error(share, len(results))


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_and_its_channel_are_named(name):
    (kind, scene), rng, named = FAULTS[name], np.random.default_rng(1), []
    for trial in range(windows(100, 5)):
        found = [
            each["channels"]
            for each in check(scene(rng, np.arange(5) == trial % 5))["findings"]
            if each["kind"] == kind
        ]
        named.append(bool(found) if scene is free_running else found == [[trial % 5]])
    assert_share(name, named, 0.95)


@pytest.mark.parametrize("options", [CIRCLE, "--array ula:6 --spacing 0.5wl"])
def test_swapped_cables_are_named(options):
    """A swap of two elements that hear the same phase changes nothing, so they are at least 45 degrees apart."""
    rng, named = np.random.default_rng(2), []
    while len(named) < windows(100, 8):
        front = circle(rng.uniform(-180, 180)) if options == CIRCLE else line(rng.uniform(-60, 60), 6)
        pair = rng.permutation(len(front))[:2]
        if abs(np.angle(front[pair[0]] / front[pair[1]], deg=True)) >= 45:
            front[pair] = front[pair[::-1]]
            x = amplitude(rng.uniform(5, 30)) * waveform(rng, rng.choice(["carrier", "fm", "wide"])) * front
            named.append("swapped_cables" in kinds(check(noisy(rng, x), options)))
    assert_share("swapped cables", named, 0.95)


def test_a_wide_spacing_is_named():
    rng = np.random.default_rng(3)
    records = [
        check(noisy(rng, heard(rng, radius=radius)), f"--array uca:5 --radius {radius:.3f}wl")
        for radius in rng.uniform(0.55, 1.5, windows(40, 3))
    ]
    assert_share("wide spacing", ["wide_spacing" in kinds(each) for each in records], 0.95)


def with_echo(rng):
    """10 to 20 dB down, and up to two samples late."""
    s = amplitude(rng.uniform(5, 30)) * waveform(rng, rng.choice(["carrier", "fm", "wide"]))
    echo = delayed(s, rng.uniform(0, 2)) * amplitude(-rng.uniform(10, 20)) * np.exp(2j * np.pi * rng.random())
    return np.hstack([s, echo]) @ circle(rng.uniform(-180, 180, 2)) @ dipole_coupling(5, 0.29).T


HEALTHY = {
    "coupled": heard,
    "weak": lambda rng: heard(rng, snr_db=(-10, 0)),
    "echo": with_echo,
    "two senders": lambda rng: heard(rng, coupled=False) + heard(rng, coupled=False),
}


@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_circle_passes(name):
    rng = np.random.default_rng(4)
    records = [check(noisy(rng, HEALTHY[name](rng))) for _ in range(windows(200, 8))]
    assert_share(name, [each["healthy"] for each in records], 0.99)


@pytest.mark.parametrize(("width", "snr_db"), [(0.5, 10), (0.8, 20), (1.0, 20)])
def test_calibration_removes_delays(width, snr_db):
    rng, length = np.random.default_rng(5), 4096 * windows(400, 60)
    gains, delays = amplitude(rng.uniform(-1, 1, 4)) * np.exp(2j * np.pi * rng.random(4)), np.array([0, 3, 0.4, 0])
    known = amplitude(25) * band(rng, width, length=1 << 18) * np.ones(4)
    np.save("known.npy", (delayed(noisy(rng, known), delays) * gains).astype(np.complex64))
    assert cli(f"calibrate known.npy {LINE} --out c.json").status == 0
    x = amplitude(snr_db) * band(rng, width, length=length) * line(20.0) + noise(rng, length, 4)
    perfect, mended = (
        rmse(estimate_windows(each.astype(np.complex64), f"{LINE} {option}"), [20], "azimuth_deg")
        for each, option in ((x, ""), (delayed(x, delays) * gains, "--calibration c.json"))
    )
    assert report("RMSE ratio", mended / perfect) <= 1.2

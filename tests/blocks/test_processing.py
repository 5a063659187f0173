from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from doaflow import blocks, dsp
from doaflow.runtime import BadInput, Graph, Samples, Stream, records
from support import azimuths, cli, estimate, line_steering, noise, received, refused

X = received(line_steering(4, [-30, 20]), 5300, kind="bpsk", phases=[0, 1])
STREAM = Stream(dsp.Array.parse("ula:4", "0.5wl"), 4, rate=1e6)


def through(frames, *chain):
    for block in chain:
        frames = block(frames)
    return list(frames)


def cut(x, size, stream=STREAM):
    return [Samples(stream, x[first : first + size], first) for first in range(0, len(x), size)]


@pytest.mark.parametrize("hop", [None, 333])
def test_a_graph_gives_the_same_bits_however_the_input_is_cut(hop):
    def run(x, chunk):
        sink, source = blocks.Collector(), blocks.MemorySource(samples=x, array="ula:4", rate=7e3, chunk=chunk)
        middle = (
            blocks.NcAugmentation(),
            blocks.SpatialSmoothing(),
            blocks.Esprit(),
            blocks.Refinement(),
            blocks.ErrorMonitor(),
        )
        Graph().connect(source, blocks.Covariance(window=1000, hop=hop), *middle, blocks.Tracker(), sink).run()
        return sink.records

    whole = run(X, None)
    assert [each["start"] for each in whole] == list(range(0, 4301, hop or 1000))
    assert azimuths(whole[-1]) == pytest.approx([-30, 20], abs=0.3)
    for x, chunk in ((X, 1), (X, 999), (X, 1000), (np.asfortranarray(X), 1777)):
        assert run(x, chunk) == whole


def test_overlapping_windows_hold_the_right_samples():
    moments = np.concatenate([each.moments for each in through(cut(X, 70), blocks.Covariance(window=200, hop=150))])
    assert all(
        np.array_equal(found, dsp.second_moments(X[150 * k : 150 * k + 200].T)) for k, found in enumerate(moments)
    )


@pytest.mark.parametrize(
    ("length", "expected"), [(300, [(300, [])]), (1499, [(1000, [])]), (1500, [(1000, []), (500, ["short"])])]
)
def test_remainders(length, expected):
    np.save("a.npy", X[:length])
    result = cli("estimate a.npy --array ula:4 --window 1000 --format jsonl")
    assert [(each["snapshots"], each["flags"]) for each in result.records] == expected
    assert ("499 snapshots left over" in result.err) == (length == 1499)


def test_counters_pass_two_to_the_32():
    frames = [replace(frame, start=frame.start + 2**32 - 1500) for frame in cut(X, 700)]
    found = [
        each for batch in through(frames, blocks.Covariance(window=1000), blocks.Esprit()) for each in records(batch)
    ]
    assert [each["start"] - 2**32 for each in found] == [-1500, -500, 500, 1500, 2500]
    assert found[2]["time"] == pytest.approx(4294.967796) and not any(each["flags"] for each in found)


def test_a_fixed_count_overrules_the_smoothings_own():
    x = received(line_steering(8, [-60, -35, -10, 10, 35, 60]), 100, [20] * 5 + [-30])
    stream = Stream(dsp.Array.parse("ula:8", "0.5wl"), 8)
    (batch,) = through(cut(x, 100, stream), blocks.Covariance(), blocks.SpatialSmoothing(), blocks.Esprit(sources=7))
    assert batch.subarrays.tolist() == [[1]] and len(records(batch)[0]["sources"]) == 7


def test_a_count_at_the_limit_is_flagged_and_sources_come_strongest_first():
    (record,) = estimate(received(line_steering(4, [-40, 0, 40]), 4096, [10, 30, 20]), "--array ula:4")
    assert record["flags"] == ["too_many_sources"]
    assert [each["snr_db"] for each in record["sources"]] == pytest.approx([30, 20, 10], abs=0.5)


def narrowed(x, size=1 << 20, **settings):
    frames = through(cut(x, size), blocks.Channelizer(**settings))
    return np.concatenate([frame.data for frame in frames]), frames[-1].stream


@pytest.mark.parametrize("bandwidth", [3e3, 12.5e3, 300e3])
def test_the_channel_is_flat_and_rejects_80_db(bandwidth):
    def gain_db(away):
        tone = np.exp(2j * np.pi * (-101e3 + away * bandwidth) / 1e6 * np.arange(20_000)).astype(np.complex64)
        out, stream = narrowed(np.outer(tone, np.ones(4, np.complex64)), offset="-101k", bandwidth=bandwidth)
        turn = np.angle(np.vdot(out[:-1], out[1:])) / (2 * np.pi) * 1e6 / stream.decimation
        assert abs(away) > 0.5 or turn == pytest.approx(away * bandwidth, abs=1e-5 * bandwidth)
        return 20 * np.log10(abs(out).max())

    assert all(abs(gain_db(away)) < 0.01 for away in (-0.5, 0, 0.3, 0.5))
    assert all(gain_db(side * away) < -80 for side in (-1, 1) for away in np.linspace(1, 1.6, 25))


def test_the_channel_does_not_depend_on_cuts_layout_or_sample_type():
    pairs = np.random.default_rng(0).integers(0, 256, (30_000, 4, 2), np.uint8)
    x = ((pairs - 128.0) @ [1, 1j] / 128).astype(np.complex64)
    whole = narrowed(x, offset=2e5)[0]
    for samples, size in ((x, 37), (np.asfortranarray(x), 9001), (pairs, 5000)):
        assert narrowed(samples, size, offset=2e5)[0] == pytest.approx(whole, abs=1e-7)


def band(*transmitters, length=600_000):
    """Tones of (offset, azimuth, amplitude, first, end), a DC spike and noise, at 1 MS/s."""
    t = np.arange(length)
    x = noise(np.random.default_rng(0), length, 4) + np.complex64(20)
    for offset, azimuth, amplitude, first, end in transmitters:
        x += np.outer(
            amplitude * np.exp(2j * np.pi * offset / 1e6 * t) * ((first <= t) & (t < end)), line_steering(4, azimuth)
        )
    return x


def test_auto_follows_the_strongest_signal_past_the_dc_spike():
    x = band((-200e3, 20, 1, 0, 600_000), (330e3, -40, 3, 300_000, 600_000))
    found = estimate(x, "--array ula:4 --rate 1M --frequency 100M --offset auto --window 256")
    assert (found[0]["frequency_hz"], found[-2]["frequency_hz"]) == pytest.approx((99.8e6, 100.33e6), abs=1e3)
    assert len({each["frequency_hz"] for each in found}) == 2
    assert azimuths(found[0]) + azimuths(found[-2]) == pytest.approx([20, -40], abs=0.3)


def test_several_channels_and_push_to_talk():
    x = band((-200e3, 20, 1, 0, 600_000), (330e3, -40, 1, 300_000, 600_000))
    found = estimate(x, "--array ula:4 --rate 1M --offset -200k --offset 330k --window 256")
    steady, keyed = ([each for each in found if each["channel"] == k] for k in (0, 1))
    assert all(azimuths(each) == pytest.approx([20], abs=0.3) for each in steady) and len(steady) == len(keyed) == 44
    assert not any(each["sources"] for each in keyed[:21]) and all(
        azimuths(each) == pytest.approx([-40], abs=0.3) for each in keyed[23:]
    )


def test_gr_doa_files_are_applied_in_turn():
    offsets, antennas = np.array([0, 0.0, -2, 1]), np.array([[1, 0.3], [0.7, -1], [1.2, 2], [0.9, 0]])
    Path("phases.cfg").write_bytes("".join(f"{each}\r\n" for each in offsets[1:]).encode("utf-16"))
    np.savetxt("antennas.cfg", antennas)
    spoilt = X * np.exp(-1j * offsets) * antennas[:, 0] * np.exp(1j * antennas[:, 1])
    found = estimate(spoilt, "--array ula:4 --calibration phases.cfg --calibration antennas.cfg")
    assert azimuths(found[0]) == pytest.approx(azimuths(estimate(X, "--array ula:4")[0]), abs=1e-4)


def test_a_calibration_knows_its_frequency_and_its_channels():
    gains = np.exp(1j * np.array([0, 1, -2, 3])) * [1, 2, 1, 0.5]
    np.save("splitter.npy", received(np.ones((4, 1)), 20_000, 20) * gains)
    result = cli("calibrate splitter.npy --array ula:4 --frequency 100M --out c.json")
    assert "channel 1: gain +6.0" in result.err and "misfit" in result.err
    np.save("a.npy", X[:, ::-1] * gains)
    result = cli("estimate a.npy --array ula:4 --order 3,2,1,0 --calibration c.json --frequency 120M --format jsonl")
    assert azimuths(result.records[0]) == pytest.approx([-30, 20], abs=0.2) and "measured at 100 MHz" in result.err
    np.save("b.npy", X[:, :3])
    refused(cli("estimate b.npy --array ula:3 --calibration c.json"), "for 4 channels")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [("noise", "too weak"), ("two", "one steady source"), ("drift", "drift"), ("dead", "dead_channel")],
)
def test_a_poor_capture_is_refused_and_the_old_file_kept(spoil, words):
    x = received(line_steering(4, [0, 40]), 20_000, [-40 if spoil == "noise" else 20, 15 if spoil == "two" else -40])
    x[:, 2] *= {"drift": np.exp(1j * np.linspace(0, 0.6, len(x))), "dead": 0}.get(spoil, 1)
    np.save("a.npy", x)
    Path("c.json").write_text("old")
    refused(cli("calibrate a.npy --array ula:4 --out c.json"), words)
    assert Path("c.json").read_text() == "old"


@pytest.mark.parametrize(
    ("chain", "words"),
    [
        ([blocks.Covariance(window=1 << 30)], "at most"),
        ([blocks.Covariance(window=10, hop=11)], "skip samples"),
        ([blocks.Channelizer(offset="433M")], "counts from there"),
        ([blocks.Channelizer(bandwidth=1)], "bandwidth must be"),
        ([blocks.Covariance(), blocks.SpatialSmoothing(), blocks.NcAugmentation()], "before smoothing"),
        ([blocks.Covariance(), blocks.Esprit(variant="nc-unitary")], "NcAugmentation"),
        ([blocks.Covariance(), blocks.SpatialSmoothing(subarrays=2), blocks.Esprit(sources=3)], "fewer subarrays"),
        ([blocks.Covariance(), blocks.CircularScan()], "use Esprit"),
        ([blocks.Covariance(), blocks.NoiseReference(cov=np.ones((4, 4), complex))], "singular"),
        ([blocks.Covariance(), blocks.Esprit(), blocks.Tracker()], "ErrorMonitor"),
        (
            [blocks.Covariance(), blocks.Esprit(), blocks.ErrorMonitor(), blocks.Refinement()],
            "before the error monitor",
        ),
    ],
)
def test_settings_that_do_not_suit_the_stream(chain, words):
    with pytest.raises(BadInput, match=words):
        through(cut(X, 5300), *chain)

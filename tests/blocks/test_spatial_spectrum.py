from dataclasses import replace

import numpy as np
import pytest

from doaflow import blocks, dsp
from doaflow.dsp.geometry.arrays import recognise
from doaflow.runtime import Graph, Samples, Stream
from support import circle_steering, free_port, grid_steering, line_steering, received

LINE = Stream(dsp.Array.parse("ula:6", "0.5wl"), 6)


def estimates(stream, x, window=256, **settings):
    estimator = (blocks.Esprit if stream.array.uniform else blocks.Scan)(**settings)
    frames = [Samples(stream, x[start : start + 1024], start) for start in range(0, len(x), 1024)]
    return list(estimator(blocks.Covariance(window=window)(frames)))


def peaks(frame):
    """The azimuth and the elevation of each method's highest point."""
    places = [np.unravel_index(power.argmax(), power.shape) for power in frame.power_db]
    return np.array([(frame.azimuth_deg[a], frame.elevation_deg[e]) for e, a in places])


def test_the_block_gives_what_the_functions_give():
    x = received(circle_steering(5, 0.3, [-130, 40]), 512, [20, 10])
    array = dsp.Array.parse("uca:5", "0.3wl")
    first, second = blocks.SpatialSpectrumMeter(interval=0)(estimates(Stream(array, 5), x))
    assert (first.window, second.window, second.methods) == (0, 1, ("music", "capon", "bartlett"))
    assert second.azimuth_deg.tolist() == list(range(-180, 181)) and second.elevation_deg.tolist() == [0]
    given = x[256:].T, array, second.azimuth_deg
    expected = dsp.music_spectrum(*given, sources=2), dsp.capon_spectrum(*given), dsp.bartlett_spectrum(*given)
    assert second.power_db[:, 0] == pytest.approx(10 * np.log10(expected), abs=0.02)


@pytest.mark.parametrize(("depth", "height", "elevation"), [(1, 1, None), (1, 0, "auto"), (0, 1, None), (1, 0, 30)])
def test_the_peak_is_at_the_source_on_any_positions(depth, height, elevation):
    points = np.random.default_rng(2).uniform(-0.5, 0.5, (8, 3)) * (depth, 1, height)
    az, el = np.radians([-60, 30])
    steering = np.exp(2j * np.pi * points @ [np.cos(el) * np.cos(az), -np.cos(el) * np.sin(az), np.sin(el)])
    stream = Stream(recognise(points)[0], 8, frequency=299_792_458.0)
    batches = estimates(stream, received(steering[:, None], 256, 20), elevation=elevation)
    (frame,) = blocks.SpatialSpectrumMeter()(batches)
    frame.validate()
    assert peaks(frame) == pytest.approx(np.tile([-60, 30], (3, 1)), abs=2.5)


def test_a_noise_reference_flattens_the_floor():
    floors = np.array([1, 1, 9, 1, 4, 1.0])
    (batch,) = estimates(LINE, received(line_steering(6, []), 256, []))
    moments = np.diag(np.tile(floors, 2)) / floors.sum() / 2
    batch = replace(batch, stream=replace(batch.stream, noise=moments.tobytes()), moments=moments[None])
    (frame,) = blocks.SpatialSpectrumMeter()(batch)
    assert np.ptp(frame.power_db, axis=2).max() < 1e-4 and frame.power_db[2, 0, 0] == pytest.approx(0, abs=1e-4)


def test_many_windows_cost_only_the_first_spectrum_and_the_last():
    batches = estimates(LINE, received(line_steering(6, [20]), 20 * 1024), window=64)
    frames = list(blocks.SpatialSpectrumMeter(method="Capon", interval=1000)(batches))
    assert len(batches) > 2 and [each.window for each in frames] == [batches[0].windows["index"][-1], 319]
    assert frames[1].methods == ("capon",) and peaks(frames[1])[0, 0] == pytest.approx(20, abs=1)


def test_no_spectrum_without_angles_or_from_a_window_that_cannot_be_used():
    x = received(line_steering(6, [20]), 768)
    x[300, 2] = np.nan
    assert [each.window for each in blocks.SpatialSpectrumMeter(interval=0)(estimates(LINE, x))] == [0, 2]
    grid = estimates(Stream(dsp.Array.parse("grid:6"), 6), received(grid_steering((6,), [1]), 256))
    assert not list(blocks.SpatialSpectrumMeter()(grid))


def test_a_spectrum_travels_to_another_graph():
    address = f"tcp://127.0.0.1:{free_port()}"
    source = blocks.MemorySource(samples=received(line_steering(6, [20]), 4096), array="ula:6", spacing="0.5wl")
    chain = blocks.Covariance(), blocks.Esprit(), blocks.SpatialSpectrumMeter(), blocks.FrameSink(address=address)
    with Graph().connect(source, *chain).start():
        (frame,) = blocks.FrameSource(address=address, kind="SpatialSpectrum")
    assert frame.methods == ("music", "capon", "bartlett") and peaks(frame)[:, 0].tolist() == [20, 20, 20]

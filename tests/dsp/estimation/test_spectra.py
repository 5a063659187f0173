"""The spectra against their textbook formulas, on steering vectors that are written out here."""

import numpy as np
import pytest

from doaflow import dsp
from doaflow.dsp.geometry.arrays import recognise
from support import circle_steering, grid_steering, line_steering, received

FREQUENCY = 299_792_458.0  # A wavelength is one metre.
SCATTERED = np.random.default_rng(1).uniform(-0.5, 0.5, (7, 3))  # Forward, left and up
LINE = dsp.Array.parse("ula:4", "0.5wl")


def scattered(azimuth, elevation):
    towards = [np.cos(elevation) * np.cos(azimuth), -np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    return np.exp(2j * np.pi * SCATTERED @ towards)


def rectangle(first, azimuth, elevation):
    return grid_steering((3, 4), [0.8 * np.pi * first, np.pi * np.cos(elevation) * np.sin(azimuth)])[:, 0]


ARRAYS = {
    "line": (
        dsp.Array.parse("ula:8", "0.5m"),
        lambda az, el: grid_steering((8,), np.pi * np.cos(el) * np.sin(az))[:, 0],
    ),
    "circle": (
        dsp.Array.parse("uca:5", "0.3wl"),
        lambda az, el: circle_steering(5, 0.3 * np.cos(el), np.degrees(az))[:, 0],
    ),
    "upright": (dsp.Array.parse("ura:3x4", "0.4wl,0.5wl"), lambda az, el: rectangle(np.sin(el), az, el)),
    "flat": (
        dsp.Array.parse("ura:3x4", "0.4wl,0.5wl", True),
        lambda az, el: rectangle(np.cos(el) * np.cos(az), az, el),
    ),
    "scattered": (recognise(SCATTERED)[0], scattered),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_the_spectra_match_their_textbook_formulas(name):
    array, steering = ARRAYS[name]
    sources = np.column_stack([steering(0.4, 0.2), steering(-0.9, 0.5)])
    x = received(sources, 200, [15, 5]).T.astype(complex)
    cov, size = x @ x.conj().T / 200, len(x)
    noise_space = np.linalg.svd(cov)[0][:, 2:]
    loaded = cov + 0.1 * np.trace(cov) / size * np.eye(size)
    formulas = [
        (dsp.bartlett_spectrum, {}, lambda a: a.conj() @ cov @ a / (a.conj() @ a)),
        (dsp.capon_spectrum, {}, lambda a: 1 / (a.conj() @ np.linalg.solve(cov, a))),
        (dsp.capon_spectrum, {"loading": 0.1}, lambda a: 1 / (a.conj() @ np.linalg.solve(loaded, a))),
        (dsp.music_spectrum, {"sources": 2}, lambda a: 1 / (a.conj() @ noise_space @ noise_space.conj().T @ a)),
    ]
    azimuths, elevations = np.arange(-180, 180, 7), np.array([-40, 0, 11, 90])
    vectors = [[steering(az, el) for az in np.radians(azimuths)] for el in np.radians(elevations)]
    for function, options, formula in formulas:
        expected = np.apply_along_axis(formula, 2, vectors).real
        for given in (cov, x):
            found = function(given, array, azimuths, elevations[:, None], frequency=FREQUENCY, **options)
            np.testing.assert_allclose(found, expected, rtol=1e-9, strict=True)


def test_music_is_finite_without_noise_and_flat_without_sources():
    x = line_steering(4, [0])
    assert 1e20 < dsp.music_spectrum(x, LINE, 0, sources=1) < np.inf
    assert dsp.music_spectrum(x, LINE, [-50, 0, 10], sources=0) == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dsp.bartlett_spectrum(np.ones((100, 4), complex), LINE, 0), "4 x N snapshots"),
        (lambda: dsp.bartlett_spectrum(np.ones((4, 100)), LINE, 0), "must be complex"),
        (lambda: dsp.bartlett_spectrum(np.full((4, 4), np.nan), LINE, 0), "NaN"),
        (lambda: dsp.bartlett_spectrum(np.eye(4), LINE, np.inf), "angles hold"),
        (lambda: dsp.bartlett_spectrum(-np.eye(4), LINE, 0), "no covariance"),
        (lambda: dsp.bartlett_spectrum(np.eye(4), dsp.Array.parse("ula:4", "20cm"), 0), "frequency"),
        (lambda: dsp.capon_spectrum(line_steering(4, [10]), LINE, 0), "give a loading"),
        (lambda: dsp.capon_spectrum(np.eye(4), LINE, 0, loading=-1), "zero or more"),
        (lambda: dsp.music_spectrum(np.eye(4), LINE, 0, sources=4), "from 0 to 3 sources"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(ValueError, match=words):
        call()

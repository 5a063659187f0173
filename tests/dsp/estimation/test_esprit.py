import numpy as np
import pytest

from doaflow import dsp
from doaflow.dsp.estimation.esprit import estimate_trials
from doaflow.dsp.estimation.subspace import signal_subspace
from support import VARIANTS, grid_steering, received, reference_scenes


def worst_error(found, mu):
    """Each true source against its nearest estimate, over all modes at once."""
    assert found.shape == np.shape(mu)
    return abs(np.angle(np.exp(1j * (found[:, None] - mu)))).max(axis=2).min(axis=0).max()


def test_reference_scenes_without_noise():
    for scene in reference_scenes():
        x = grid_steering(scene["shape"], scene["mu"]) @ scene["symbols"]
        for variant in scene["mse"]:
            for subarrays in (scene["subarrays"], "auto"):
                found = dsp.esprit(x, scene["shape"], len(scene["mu"]), variant=variant, subarrays=subarrays)
                assert worst_error(found, scene["mu"]) < 1e-9, (scene["name"], variant)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("shape", "mu", "snapshots"),
    [
        ((8,), [[np.pi]], 4),
        ((8,), [[-np.pi], [0.0], [np.pi / 2], [-np.pi / 2]], 20),
        ((9,), [[-1.0], [0.4], [2.0]], 1),
        ((4, 5), [[np.pi, 0.3], [0.5, np.pi]], 6),
        ((4, 4), [[0.5, 0.5], [0.5, -1], [-1, 0.5], [-1, -1]], 9),
        ((4, 4), [[0.7, -0.2], [-0.2, 0.7]], 9),
        ((3, 4, 3), [[0.1, 0.2, 0.3], [0.1, 0.2, -2], [0.1, 1.5, 0.3]], 5),
    ],
)
def test_awkward_scenes_without_noise(shape, mu, snapshots, variant):
    sent = np.random.default_rng(0).standard_normal((len(mu), snapshots)) * np.exp(1j * np.arange(len(mu)))[:, None]
    assert worst_error(dsp.esprit(grid_steering(shape, mu) @ sent, shape, len(mu), variant=variant), mu) < 1e-9


def test_random_scenes_at_any_scale():
    rng = np.random.default_rng(5)
    for _ in range(60):
        shape, count = tuple(rng.integers(4, 7, rng.integers(1, 4))), rng.integers(1, 4)
        mu = rng.uniform(-np.pi, np.pi, (count, len(shape)))
        mu[:, 0] = mu[0, 0] + 2 * np.arange(count)
        sent = rng.standard_normal((count, 12)) * np.exp(6j * rng.random((count, 1))) * 10.0 ** rng.integers(-30, 30)
        found = dsp.esprit(grid_steering(shape, mu) @ sent, shape, count, variant=rng.choice(VARIANTS))
        assert worst_error(found, mu) < 1e-9


@pytest.mark.parametrize("snr_db", [-15, 0, 30])
def test_standard_esprit_is_the_textbooks(snr_db):
    x = received(grid_steering((8,), [-1, 0.5]), 200, snr_db).T.astype(complex)
    signal = np.linalg.svd(x)[0][:, :2]
    expected = np.sort(np.angle(np.linalg.eigvals(np.linalg.pinv(signal[:-1]) @ signal[1:])))
    assert dsp.esprit(x, 8, 2, variant="standard", subarrays=1)[:, 0] == pytest.approx(expected, abs=1e-9)


def test_the_iteration_never_settles_on_a_lesser_subspace():
    rng = np.random.default_rng(6)
    for trial in range(300):
        values = np.sort(1 + 10 ** rng.uniform(-3, 3, 9) * (rng.random(9) < 0.3) + 0.01 * rng.random(9))
        vectors = np.linalg.qr(rng.standard_normal((9, 9)))[0] if trial % 3 else np.eye(9)[rng.permutation(9)]
        count = rng.integers(1, 4)
        basis = signal_subspace(vectors * values @ vectors.T, np.empty((0, 0)), count)
        assert basis.T @ basis == pytest.approx(vectors[:, -count:] @ vectors[:, -count:].T, abs=1e-7)


def test_unitary_holds_at_the_pole_in_noise():
    steering = grid_steering((8,), [np.pi])
    errors = [worst_error(dsp.esprit(received(steering, 100, 0, seed=k).T, 8, 1), [[np.pi]]) for k in range(100)]
    assert max(errors) < 0.06


@pytest.mark.parametrize("variant", VARIANTS)
def test_decomposing_the_data_equals_decomposing_the_moments(variant):
    x = received(grid_steering((6, 6), [[0, 1], [1, -1]]), 2, 20, "real").astype(complex)
    found = estimate_trials(x[None], np.array([6, 6]), np.array([2, 2]), 2, variant)[0, :, :2]
    assert worst_error(found, dsp.esprit(x.T, (6, 6), 2, variant=variant, subarrays=2)) < 1e-9


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (np.ones((4, 9)), {}, "complex"),
        (np.ones((9, 4), complex), {}, "M x N"),
        (np.zeros((4, 9), complex), {}, "all zero"),
        (np.full((4, 9), np.nan + 0j), {}, "NaN"),
        (np.ones((4, 9), complex), {"sources": 4}, "3 sources at most"),
        (np.ones((4, 9), complex), {"sources": 3, "subarrays": 2}, "fewer subarrays"),
        (np.ones((4, 9), complex), {"subarrays": 4}, "from 1 to 3"),
        (np.ones((4, 9), complex), {"variant": "music"}, "nc-unitary"),
    ],
)
def test_bad_arguments(x, options, words):
    with pytest.raises(ValueError, match=words):
        dsp.esprit(x, 4, **{"sources": 1} | options)

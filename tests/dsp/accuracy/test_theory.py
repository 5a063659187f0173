import numpy as np
import pytest

from doaflow import dsp
from support import VARIANTS, grid_steering, noise, reference_scenes

SHAPE, MU = (4, 5), np.array([[0.3, -0.8], [-0.6, 0.1]])
SENT = np.random.default_rng(0).standard_normal((2, 6)) * np.exp([[0.2j], [1.3j]])


def test_reference_values():
    checked = 0
    for scene in reference_scenes():
        arguments = scene["shape"], scene["mu"], scene["symbols"]
        given = {key: value for key, value in scene.items() if key.startswith("noise")}
        for variant, expected in scene["mse"].items():
            found = dsp.first_order_mse(*arguments, variant=variant, subarrays=scene["subarrays"], **given)
            np.testing.assert_allclose(found, expected, rtol=1e-9)
            checked += 1
        for name in {"crb", "nc_crb"} & scene.keys():
            np.testing.assert_allclose(
                dsp.crb(*arguments, noncircular=name == "nc_crb", **given), scene[name], rtol=1e-9
            )
            checked += 1
    assert checked == 37


@pytest.mark.parametrize("variant", VARIANTS)
def test_first_order_error_is_the_estimators_derivative(variant):
    draw = 1e-6 * noise(np.random.default_rng(1), 20, 6).astype(complex)
    found = dsp.esprit(grid_steering(SHAPE, MU) @ SENT + draw, SHAPE, 2, variant=variant, subarrays=(2, 2))[::-1] - MU
    np.testing.assert_allclose(
        dsp.first_order_error(SHAPE, MU, SENT, draw, variant=variant, subarrays=(2, 2)), found, rtol=1e-3
    )


def test_theorem_2_the_nc_variants_agree_to_first_order():
    for level in (1e-3, 1e-5):
        x = grid_steering(SHAPE, MU) @ SENT + level * noise(np.random.default_rng(2), 20, 6)
        standard, unitary = (dsp.esprit(x, SHAPE, 2, variant=name, subarrays=2) for name in VARIANTS[2:])
        assert abs(standard - unitary).max() < level**2 < abs(standard[::-1] - MU).max() / 10


@pytest.mark.parametrize("both_terms", [False, True])
def test_three_ways_to_state_the_noise_agree(both_terms):
    rng = np.random.default_rng(3)
    mix, conjugate_mix = noise(rng, 2, 20, 20).astype(complex)
    cov = mix @ mix.conj().T + conjugate_mix @ conjugate_mix.conj().T
    pseudocov = mix @ conjugate_mix.T + conjugate_mix @ mix.T

    def mse(**given):
        return dsp.first_order_mse(
            SHAPE, MU, SENT, variant="nc-unitary", subarrays=2, noise_times_noise=both_terms, **given
        )

    np.testing.assert_allclose(mse(noise_power=0.3), mse(noise_cov=0.3 * np.eye(20)), rtol=1e-9)
    long = mse(noise_cov=np.kron(np.eye(6), cov), noise_pseudocov=np.kron(np.eye(6), pseudocov))
    np.testing.assert_allclose(mse(noise_cov=cov, noise_pseudocov=pseudocov), long, rtol=1e-9)


def test_a_long_window_costs_one_pass():
    short, long = (
        dsp.first_order_mse(SHAPE, MU, np.tile(SENT, n), variant="unitary", subarrays=2, noise_power=1)
        for n in (1, 200_000)
    )
    np.testing.assert_allclose(short, long * 200_000, rtol=1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("shape", [(7,), (4, 6), (3, 5, 4)])
def test_theorem_3_equals_the_general_formula(shape, variant):
    mu, sent = [np.linspace(0.4, 1, len(shape))], np.full((1, 5), 2 * np.exp(0.7j))
    for below in np.ndindex(*(size - 1 for size in shape)):
        counts = np.add(below, 1)
        general = dsp.first_order_mse(shape, mu, sent, variant=variant, subarrays=counts, noise_power=0.1)[0]
        np.testing.assert_allclose(dsp.single_source_mse(shape, counts, 200), general, rtol=1e-9)
    bound = dsp.crb(shape, mu, sent, noise_power=0.1, noncircular=variant.startswith("nc"))[0]
    np.testing.assert_allclose(dsp.single_source_crb(shape, 200), bound, rtol=1e-9)


@pytest.mark.parametrize("size", range(2, 14))
def test_optimum_gain_and_efficiency_as_the_paper_prints_them(size):
    assert dsp.optimal_subarrays(size) == dsp.best_subarrays(size, [0.3], [[1]], variant="unitary", noise_power=1e-9)
    cube = [size**3, (size + 0.5) ** 2 * (size - 1), (size - 0.5) ** 2 * (size + 1)][size % 3]
    assert dsp.smoothing_gain(size) == pytest.approx(4 / 27 * cube / (size - 1) ** 2)
    assert dsp.efficiency(size) == pytest.approx(8 / 9 * cube / (size * (size**2 - 1)))
    assert dsp.efficiency(size, 1) == pytest.approx(6 * (size - 1) / (size * (size + 1)))
    assert dsp.efficiency(510) == pytest.approx(dsp.EFFICIENCY_LIMIT, rel=1e-5)


def test_the_search_smooths_enough_for_coherent_sources():
    mu, sent = [-2, -1, 0.2, 1.1, 2.2], np.ones((5, 3))
    (best,) = dsp.best_subarrays(12, mu, sent, variant="standard", noise_power=1e-3)
    errors = {
        count: dsp.first_order_mse(12, mu, sent, variant="standard", subarrays=count, noise_power=1e-3).sum()
        for count in (5, 6, 7)
    }
    assert errors[best] == pytest.approx(min(errors.values()))
    with pytest.raises(ValueError, match="more subarrays"):
        dsp.first_order_mse(12, mu, sent, variant="standard", subarrays=4, noise_power=1)


def test_scenes_that_have_no_answer_are_refused():
    with pytest.raises(ValueError, match="non-circular"):
        dsp.crb(8, [0.1], [[1, 1j]], noise_power=1, noncircular=True)
    with pytest.raises(ValueError, match="coincide"):
        dsp.crb(8, [0.1, 0.1], np.eye(2), noise_power=1)
    with pytest.raises(ValueError, match="either"):
        dsp.first_order_mse(8, [0.1], [[1]], variant="unitary", subarrays=1)

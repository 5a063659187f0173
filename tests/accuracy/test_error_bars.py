"""On a perfect array the bars are neither too tight nor too wide."""

import numpy as np
import pytest
from accuracy.measure import (
    FULL,
    assert_covers,
    counted,
    doubted,
    estimate_windows,
    flagged,
    report,
    rmse,
    scored,
    windows,
)

from support import VARIANTS, circle_steering, grid_steering, noise, received

PAIR = {"kind": "bpsk", "phases": [0, 1]}
FIGURE_2 = (
    "ura:6x6",
    [[0.25] * 2, [0.5] * 2, [0.75] * 2],
    64,
    {"snr_db": 20, "kind": "real", "phases": [0, np.pi / 4, np.pi / 2]},
)
SIX = [-2.4, -1.5, -0.5, 0.4, 1.4, 2.3]
SIX_ON_FIVE = ("ula:5", SIX, 1024, {"snr_db": 20, "kind": "bpsk", "phases": [0, 1.6, 0.4, 2, 0.9, 2.7]})
ESTIMATORS = [f"--variant {name}" for name in VARIANTS] + ["--refine", "--variant nc-unitary --refine"]
SCENES = {
    **{
        f"pair {snr} dB {each}": ("ula:8", [0, 0.6], 2048, PAIR | {"snr_db": snr}, each)
        for snr in (20, 0, -10)
        for each in ESTIMATORS
    },
    "coherent": ("ula:12", [-0.6, 0.3, 0.9], 256, {"kind": "coherent"}, ""),
    "figure 2": (*FIGURE_2, ""),
    "figure 2 NC": (*FIGURE_2, "--variant nc-unitary"),
    "six on five": (*SIX_ON_FIVE, "--variant nc-unitary"),
    "weak beside strong": ("ula:8", [0, 0.9], 1024, {"snr_db": [20, 0]}, ""),
}


def run(array, mu, window, scene, options, count):
    shape = tuple(map(int, array.partition(":")[2].split("x")))
    return estimate_windows(
        received(grid_steering(shape, mu), window * count, **scene), f"--array {array} {options}", window
    )


@pytest.mark.parametrize("name", SCENES)
def test_coverage(name):
    array, mu, window, scene, options = SCENES[name]
    records = run(array, mu, window, scene, f"{options} --sources {len(mu)}", windows(2000, 300))
    assert_covers(records, mu)
    assert flagged(records, "model_mismatch") < 0.01 and flagged(records, "not_noncircular") == 0


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_rmse_is_the_mean_bar(variant):
    records = run("ula:8", [0, 0.6], 1024, PAIR, f"--sources 2 --variant {variant}", windows(2000, 500))
    assert report("RMSE over bar", rmse(records, [0, 0.6]) / scored(records, [0, 0.6])[1].mean()) == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize("snr_db", [10, -10])
def test_coverage_on_a_circle(snr_db):
    x = received(circle_steering(5, 0.3, 140), 4096 * windows(2000, 400), snr_db)
    records = estimate_windows(x, "--array uca:5 --radius 0.3wl")
    assert_covers(records, [140], "azimuth_deg", up_to=0.97 if snr_db < 0 else 0)  # 96.5% is documented at -10 dB.


@pytest.mark.parametrize("radius", [0.085, 0.25, 0.425])
def test_a_circle_resolves_sixty_degrees(radius):
    records = estimate_windows(
        received(circle_steering(5, radius, [150, -150]), 4096 * 60), f"--array uca:5 --radius {radius}wl"
    )
    assert counted(records, 2) == 1
    assert_covers(records, [150, -150], "azimuth_deg")


@pytest.mark.parametrize(
    ("array", "mu", "window", "scene", "options"),
    [
        ("ula:8", [], 1024, {"snr_db": []}, ""),
        ("ula:8", SIX, 1024, {"snr_db": 20}, ""),
        ("ula:8", [-1.3, 0.2, 1.4], 1024, {"snr_db": 20, "kind": "coherent"}, ""),
        ("ula:8", [-2, -0.7, 0.5, 1.8], 1024, {"snr_db": 20, "kind": "coherent"}, "--variant standard"),
        ("ula:8", [0, 0.9], 1024, {"snr_db": [40, 0]}, ""),
        ("ula:12", [-1, 0.8], 1, {"snr_db": 25, "kind": "qpsk"}, ""),
        ("grid:3x3x4", [[0, 1, 2], [1, 1, -1]], 64, {"kind": "coherent"}, ""),
        (*SIX_ON_FIVE, "--variant nc-unitary"),
    ],
)
def test_both_autos_find_the_sources(array, mu, window, scene, options):
    records = run(array, mu, window, scene, options, windows(1000, 100))
    assert counted(records, len(mu)) >= 0.99
    if mu:
        assert_covers(records, mu)


@pytest.mark.parametrize(
    ("mu", "kind", "documented"),
    [([0.3], "gaussian", 0.90), ([0, np.pi / 12], "gaussian", 0.78), ([-0.6, 0.3, 0.9], "coherent", 0.56)],
)
def test_refinement_reaches_the_bound(mu, kind, documented):
    count, rng = windows(10_000, 4000), np.random.default_rng(0)
    sent = 10 * (noise(rng, 32, 1) * np.ones(len(mu)) if kind == "coherent" else noise(rng, 32, len(mu)))
    steering = grid_steering((12,), mu)
    x = np.tile(sent @ steering.T, (count, 1)) + noise(rng, 32 * count, 12)
    slopes = 1j * (np.arange(12) - 5.5)[:, None] * steering
    across = slopes.conj().T @ (np.eye(12) - steering @ np.linalg.pinv(steering)) @ slopes
    bound = np.trace(np.linalg.inv((across * (sent.conj().T @ sent)).real)) / 2 / len(mu)  # Stoica and Nehorai's
    options = f"--array ula:12 --sources {len(mu)}"
    plain, refined = (bound / rmse(estimate_windows(x, options + more, 32), mu) ** 2 for more in ("", " --refine"))
    assert report("ESPRIT", plain) < report("refined", refined)
    assert plain >= documented * (1 - 3 * np.sqrt(2 / count))  # Three standard deviations of a mean square
    assert (0.97 if FULL else 0.95) <= refined < 1.06


@pytest.mark.parametrize("sources", ["2", "auto"])
@pytest.mark.parametrize(("kind", "drift"), [("qpsk", 0), ("bpsk", 0.5)])
def test_circular_sources_in_an_nc_variant_are_flagged(kind, drift, sources):
    x = received(grid_steering((8,), [0, 0.6]), 1024 * windows(1000, 100), kind=kind, phases=[0, 1])
    x *= np.exp(2j * np.pi * drift / 1024 * np.arange(len(x)))[:, None]
    records = estimate_windows(x, f"--array ula:8 --variant nc-unitary --sources {sources}", 1024)
    assert flagged(records, "not_noncircular") == 1


@pytest.mark.parametrize(
    ("mu", "scene", "asked", "options", "reasons"),
    [
        ([0.5], {"snr_db": -30}, 1, "", {"low_snr"}),
        ([0, 0.01], {"snr_db": 0}, 2, "", {"low_snr", "unresolved"}),
        ([-1, 0, 1], {"kind": "coherent"}, 3, "--subarrays 1", {"low_snr", "unresolved", "model_mismatch"}),
        ([-1, 1], {}, 1, "", {"model_mismatch"}),
    ],
)
def test_where_the_theory_fails_no_wrong_bearing_looks_sure(mu, scene, asked, options, reasons):
    for record in run("ula:8", mu, 256, scene, f"--sources {asked} {options}", 200):
        assert len(record["sources"]) == asked
        assert reasons & set(record["flags"]).union(*(each["flags"] for each in record["sources"]))
        for source in record["sources"]:
            sure = "model_mismatch" not in record["flags"] and not doubted(source)
            assert not sure or abs(np.subtract(mu, source["mu"])).min() < 5 * source["mu_std"][0] + 0.01
            assert not doubted(source) or source["mu_std"][0] > 0.4


@pytest.mark.parametrize("options", ["", "--variant standard", "--variant nc-unitary", "--refine", "--sources 2"])
def test_a_noise_reference_whitens(options):
    rng, count = np.random.default_rng(1), windows(2000, 300)
    colouring = (np.eye(8) + 0.8 * np.eye(8, k=1) * np.exp(2j)) * np.linspace(0.6, 1.5, 8)

    def coloured(length):
        white = noise(rng, length, 8)
        return ((white + 0.2 * white.conj()) @ colouring).astype(np.complex64)

    np.save("noise.npy", coloured(400_000))
    x = received(grid_steering((8,), [0, 0.6]), 512 * count, 0, noisy=False, **PAIR) + 1.3 * coloured(512 * count)
    assert_covers(estimate_windows(x, f"--array ula:8 --noise noise.npy {options}", 512), [0, 0.6])


def test_too_little_data_to_judge_is_flagged():
    pair = estimate_windows(received(grid_steering((2,), [1]), 300, -10), "--array ula:2 --sources 1", 1)
    assert np.mean(["low_snr" not in each["sources"][0]["flags"] for each in pair]) < 0.05
    for kind, share in (("coherent", 1), ("gaussian", 0)):
        x = received(circle_steering(3, 0.3, [123, -146]), 40960, 20, kind)
        assert flagged(estimate_windows(x, "--array uca:3 --radius 0.3wl --sources 2"), "too_many_sources") == share

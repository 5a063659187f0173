"""Each stage of the tracker alone, and then all of them on made-up estimates."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from doaflow.dsp.tracking.associator import assign, associate, find_merged, make_workspace, recall
from doaflow.dsp.tracking.deleter import delete_expired, make_room, miss
from doaflow.dsp.tracking.initiator import initiate
from doaflow.dsp.tracking.predictor import advance, predict
from doaflow.dsp.tracking.state import FILTER, MAX_TRACKS, RUNGS, blend, is_established, make_rules, make_table
from doaflow.dsp.tracking.tracker import Tracks, measurements
from doaflow.dsp.tracking.updater import correct, mix, update

TIMED, UNTIMED = (make_rules(30, 10, timed, True) for timed in (True, False))
BAR, LENGTH = 0.002, 0.01  # Radians and seconds
SPARE = np.zeros(RUNGS, FILTER)


def estimates(values, lasting=0.0):
    values = np.reshape(values, (-1, 1)).astype(float)
    noise = np.full(values.shape, BAR**2)
    return measurements(values, noise + lasting**2, noise, 50 * noise)


def steady(*values, hits=20, room=4):
    """A table whose tracks have each had so many estimates of one value."""
    table = make_table(1, room)
    for each in estimates(values):
        initiate(table, each, LENGTH, TIMED)
    for _ in range(hits - 1):
        predict(table, LENGTH, LENGTH, TIMED)
        for t, each in enumerate(estimates(values)):
            update(table, t, each, LENGTH, SPARE)
    return table


def paired(table, values):
    pairs = np.empty(len(values), np.int64)
    associate(table, estimates(values), TIMED, make_workspace(len(values), len(table.tracks)), pairs)
    return pairs


def numbers(table):
    return table.tracks["number"][: table.counts[0]].tolist()


def moments(state):
    value, rate, variance, cross, rate_variance = state.tolist()[1:6]
    return np.array([value, rate]), np.array([[variance, cross], [cross, rate_variance]])


def test_one_filter_follows_the_textbook_equations():
    state = np.array([(1, 0.3, -0.2, 0.5, 0.1, 0.4, 0.7)], FILTER)[0]
    (x, p), f = moments(state), np.array([[1, 2], [0, 1]])
    x, p = f @ x, f @ p @ f.T + 0.7 * np.array([[8 / 3, 2], [2, 2]])
    advance(state, 2.0)
    assert all(map(np.allclose, moments(state), (x, p)))
    spread = p[0, 0] + 0.25
    assert correct(state, 1.0, 0.25) == pytest.approx(-((1 - x[0]) ** 2 / spread + np.log(spread)) / 2)
    assert all(map(np.allclose, moments(state), (x + p[0] * (1 - x[0]) / spread, p - np.outer(p[0], p[0]) / spread)))


def test_a_blend_keeps_the_mean_and_the_covariance():
    pair = np.array([(1, 0, 0, 1, 0, 1, 0), (1, 2, 4, 1, 0, 1, 0)], FILTER)
    blend(pair[0], pair[1], 1.0)
    assert all(map(np.allclose, moments(pair[0]), ([1, 2], [[2, 2], [2, 5]])))


def test_mixing_keeps_the_whole_weight():
    ladder = steady(0.5).ladders[0, 0]
    before = ladder["weight"].copy()
    mix(ladder, 1.0, SPARE)
    assert ladder["weight"].sum() == pytest.approx(1) and ladder["weight"][-1] > before[-1]


def test_the_initiator_numbers_tracks_and_starts_from_the_estimate():
    table = steady(0.5, -1, hits=1)
    assert numbers(table) == [1, 2] and not is_established(table.tracks[0])
    assert table.beliefs[["value", "rate", "variance"]][1, 0].tolist() == pytest.approx((-1, 0, BAR**2))


@pytest.mark.parametrize(("rate", "expected"), [(0.001, 0.5), (0.1, 0.6)])
def test_the_predictor_carries_on_only_a_rate_that_it_has_seen(rate, expected):
    table = steady(0.5)
    table.beliefs[["rate", "rate_variance", "noise"]][0, 0] = rate, 0.0001, 0.002
    predict(table, 1.0, LENGTH, TIMED)
    assert table.forecasts[0, 0]["value"] == pytest.approx(expected)
    assert table.forecasts[0, 0]["variance"] > 100 * table.beliefs[0, 0]["variance"]


def test_the_assignment_is_the_cheapest():
    rng = np.random.default_rng(0)
    for rows, tracks in rng.integers(1, 9, (100, 2)).tolist():
        space = make_workspace(rows, tracks)
        space.costs[:] = rng.integers(-9, 9, space.costs.shape)
        assign(space, rows, rows + tracks)
        taken = [(row, column) for column, row in enumerate(space.links[0, :-1]) if row >= 0]
        assert sorted(row for row, _ in taken) == list(range(rows))
        assert sum(space.costs[each] for each in taken) == space.costs[linear_sum_assignment(space.costs)].sum()


def test_the_associator_pairs_within_the_gate_and_across_the_wrap():
    assert paired(steady(0.5, np.pi - 0.001), [0.001 - np.pi, 1.0, 0.501]).tolist() == [1, -1, 0]


def test_a_source_that_stopped_moving_is_recalled():
    table, pairs = steady(0.5), np.array([-1])
    table.beliefs[["rate", "rate_variance", "noise"]][0, 0] = 0.5, 1e-6, 0
    predict(table, 1.0, LENGTH, TIMED)
    assert paired(table, [0.5]).tolist() == [-1]
    recall(table, estimates([0.5]), TIMED, pairs, SPARE)
    assert pairs.tolist() == [0]


@pytest.mark.parametrize(("value", "pulled"), [(0.508, True), (0.5, False)])
def test_an_estimate_between_two_tracks_is_shared(value, pulled):
    table, shared = steady(0.5, 0.52, 1.0), np.empty(1, bool)
    find_merged(table, estimates([value]), TIMED, paired(table, [value]), shared)
    assert table.tracks["merged"][:3].tolist() == [False, True, False] and shared[0] == pulled


def test_the_updater_counts_overlapping_windows_for_their_new_samples():
    apart, overlapping = steady(0.5), steady(0.5)
    for table, share in ((apart, 1), (overlapping, 16)):
        for _ in range(10 * share):
            predict(table, LENGTH / share, LENGTH, TIMED)
            update(table, 0, estimates([0.5])[0], LENGTH, SPARE)
    assert overlapping.tracks[0]["hits"] == pytest.approx(30)
    assert overlapping.beliefs[0, 0]["variance"] == pytest.approx(apart.beliefs[0, 0]["variance"], rel=0.2)


@pytest.mark.parametrize(
    ("rules", "hits", "windows", "seconds", "left"),
    [
        (TIMED, 20, 900, 9, 1),
        (TIMED, 20, 31, 11, 0),
        (TIMED, 20, 30, 11, 1),
        (TIMED, 1, 900, 9, 1),
        (UNTIMED, 20, 30, 1, 1),
        (UNTIMED, 20, 31, 1, 0),
        (UNTIMED, 1, 1, 1, 1),
        (UNTIMED, 1, 2, 1, 0),
    ],
)
def test_the_deleter_waits_for_both_the_windows_and_the_seconds(rules, hits, windows, seconds, left):
    table = steady(0.5, hits=hits)
    table.tracks[0]["silence"] = seconds
    for _ in range(windows):
        miss(table.tracks[0], 1.0)
    delete_expired(table, rules)
    assert table.counts[0] == left


def test_a_full_table_drops_a_false_alarm_before_a_silent_source():
    table = steady(0, 1, 2, 3)
    table.tracks["silence"], table.tracks["hits"] = [5, 1, 2, 0], [20, 1, 20, 1]
    make_room(table)
    assert numbers(table) == [1, 3, 4] and table.beliefs["value"][:3, 0] == pytest.approx([0, 2, 3])


def follow(times, values, tracks=None, lasting=0.0):
    """One window per time. `values` has a row of estimates for each."""
    values = np.reshape(values, (len(times), -1))
    lengths, counts = np.full(len(times), LENGTH), np.full(len(times), values.shape[1])
    return (tracks or Tracks(1)).follow(TIMED, np.array(times, float), lengths, counts, estimates(values, lasting))


def test_averaging_does_not_reduce_a_lasting_error():
    assert follow(LENGTH * np.arange(200), np.zeros(200), lasting=0.02)[3][-1, 1, 0] == pytest.approx(0.02, rel=0.02)


def test_two_tags_that_take_turns_keep_their_own_numbers():
    values = np.tile([0.0, 0.2], 100) + BAR * np.random.default_rng(0).standard_normal(200)
    assert follow(np.arange(200) / 2, values)[0].tolist() == [1, 2] * 100


def test_a_source_that_swerves_after_a_pause_is_followed():
    after = LENGTH * np.arange(600)
    values = np.r_[np.zeros(100), 0.2 * (1 - np.cos(3 * after))] + BAR * np.random.default_rng(0).standard_normal(700)
    assert set(follow(np.r_[after[:100], 5 + after], values)[0]) == {1}


def test_a_clock_that_is_set_back_does_no_harm():
    found, _, _, values = follow([5, 5.01, 5.02, 0, 0, 0.01], np.zeros(6))
    assert set(found) == {1} and np.isfinite(values).all()


def test_the_table_starts_small_and_grows_to_its_limit_however_the_windows_are_batched():
    times, values = LENGTH * np.arange(60), np.random.default_rng(0).uniform(-3, 3, (60, 100))
    whole, cut = Tracks(1), Tracks(1)
    assert sum(each.nbytes for each in whole.table) < 8000
    found, _, _, rows = follow(times, values, whole)
    parts = [follow(times[k : k + 1], values[k], cut) for k in range(60)]
    assert np.array_equal(found, np.concatenate([each[0] for each in parts]))
    assert np.array_equal(rows, np.concatenate([each[3] for each in parts]))
    assert len(whole.table.tracks) == MAX_TRACKS

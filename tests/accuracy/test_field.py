"""The field cases, with default settings."""

import numpy as np
import pytest
from accuracy.field_cases import CASES, holds, score
from accuracy.measure import FULL, report
from accuracy.more_field_cases import MORE

from support import estimate

# The most that may mislead, and the least that must be found, in the cases that docs/accuracy.md lists as limits
LIMITS = {
    "clipping_converters": (0.03, 0.45),
    "clock_spur": (0.0, 0.02),
    "intermodulation": (0.35, 0.4),
    "jittering_synthesisers": (0.12, 0.88),
}


def scores(make, seed):
    made = make(seed)
    return made, score(estimate(made.samples, made.options), made.truth)


@pytest.mark.parametrize("name", [name for name in CASES | MORE if name not in LIMITS])
def test_the_case_holds(name):
    results = []
    for seed in range(5 if FULL or name in CASES else 1):
        made, result = scores((CASES | MORE)[name], seed)
        assert holds(made, *result), (seed, result)
        results.append(result)
    for figure, value in zip(("misled", "found", "error", "bar"), np.mean(results, axis=0)):
        report(figure, value)


@pytest.mark.parametrize("name", LIMITS)
def test_a_known_limit_gets_no_worse(name):
    misled, found = np.mean([scores(MORE[name], seed)[1][:2] for seed in range(5 if FULL else 1)], axis=0)
    assert report("misled", misled) <= LIMITS[name][0] and report("found", found) >= LIMITS[name][1]


def test_the_hint_names_a_quiet_receiver():
    made = CASES["quiet_receiver"](windows=5)
    assert all("channel 1 " in record["hint"] for record in estimate(made.samples, made.options))

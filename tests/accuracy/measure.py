"""Scoring the records of `doaflow estimate`. DOAFLOW_FULL=1 runs the full sizes, and -s prints the figures."""

import os

import numpy as np

from support import estimate

FULL = bool(os.environ.get("DOAFLOW_FULL"))


def windows(full, short):
    return full if FULL else short


def estimate_windows(x, options, window=4096):
    """The records of N x M samples. A share of them says nothing unless no window is missing."""
    records = estimate(x, f"{options} --window {window}")
    assert len(records) == len(x) // window > 0
    return records


def sampling_error(share, trials):
    """Three binomial standard deviations: all that a run may miss a documented share by. "Always" gets none."""
    return 3 * np.sqrt(share * (1 - share) / trials)


def assert_covers(records, truth, field="mu", up_to=0.0):
    """Coverage is the README's 94 to 96%, or as near to 95% as a run of this size can tell.

    `up_to` is for a scene whose documented coverage is higher.
    """
    allowed = max(0.01, sampling_error(0.95, len(records) * len(truth)))
    found = coverage(records, truth, field)
    assert 0.95 - allowed <= found <= max(0.95 + allowed, up_to), f"coverage is {found:.4f}"


def scored(records, truth, field="mu"):
    """For each window, true source and mode: the nearest estimate's error and bar, and whether it is unflagged."""
    assert records
    truth = np.reshape(truth, (len(truth), -1))
    period, spread = (2 * np.pi, "mu_std") if field == "mu" else (360, "azimuth_std_deg")
    errors, bars = np.full((2, len(records), *truth.shape), np.nan)
    clean = np.zeros(errors.shape, bool)
    for w, record in enumerate(records):
        for i, true in enumerate(truth):
            found = [
                ((np.array(each[field], float) - true + period / 2) % period - period / 2, each)
                for each in record["sources"]
            ]
            if found:
                errors[w, i], source = min(found, key=lambda pair: (pair[0] ** 2).sum())
                bars[w, i], clean[w, i] = source[spread], not source["flags"] and not record["flags"]
    return errors, bars, clean


def coverage(records, truth, field="mu"):
    """A flagged or withheld estimate is a miss."""
    errors, bars, clean = scored(records, truth, field)
    return report("coverage", np.mean((abs(errors) <= 1.96 * bars) & clean))


def rmse(records, truth, field="mu"):
    return np.sqrt(np.mean(scored(records, truth, field)[0] ** 2))


def flagged(records, flag):
    return report(flag, np.mean([flag in record["flags"] for record in records]))


def doubted(source):
    """Whether its flags say that the bearing is not to be used. `ambiguous` does not."""
    return bool({"low_snr", "unresolved"} & set(source["flags"]))


def counted(records, count):
    return report(f"exactly {count}", np.mean([len(record["sources"]) == count for record in records]))


def report(name, value):
    print(f" [{name} {value:.4f}]", end="")
    return value

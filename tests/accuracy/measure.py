"""Scoring the records of `doaflow estimate`. DOAFLOW_FULL=1 runs the full sizes, and -s prints the figures."""

import os

import numpy as np

FULL = bool(os.environ.get("DOAFLOW_FULL"))


def windows(full, short):
    return full if FULL else short


def scored(records, truth, field="mu"):
    """For each window, true source and mode: the nearest estimate's error and bar, and whether it is unflagged."""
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


def counted(records, count):
    return report(f"exactly {count}", np.mean([len(record["sources"]) == count for record in records]))


def report(name, value):
    print(f" [{name} {value:.4f}]", end="")
    return value

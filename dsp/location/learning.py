"""The size of the lasting errors, as the bearings of all targets show it."""

import numpy as np

from .likelihood import Errors, Likelihood
from .peaks import Peak

_PRIOR_BEARINGS = 2.0  # A default counts for as many bearings as one fix uses up.
_WIDEST = 60.0  # Degrees. Wider errors cannot be told from wild bearings.
_FINEST = 0.01  # Degrees: the rounding of the finest table
NO_EVIDENCE = np.zeros((5, 2))


def evidence(likelihood: Likelihood, peak: Peak) -> np.ndarray:
    """What one fix says of the lasting variance: one step of Fisher's scoring, for restricted maximum likelihood.

    The columns are for rays with and without a bar. The rows are the estimate times its information, that information,
    the sum of the stated variances, the number of rays, and the number that the fix did not use up. So the evidence of
    several fixes adds up.
    """
    point, bare = np.array([peak.point]), likelihood.rays["bare"]
    fit, variances = likelihood.fit(point), likelihood.variances * np.degrees(1) ** 2
    used = 2 + likelihood.fitted_biases(fit, likelihood.slopes(point)[0], np.linalg.pinv(peak.information))
    counts = likelihood.weights * fit.good[:, 0]
    spare = counts * max(counts.sum() - used, 0) / max(counts.sum(), 1e-9)
    score = ((fit.pull * fit.misses**2)[:, 0] - spare) / variances
    rows = [score, spare / variances**2, counts * likelihood.rays["variance"], counts, spare]
    sums = np.array(rows) @ np.column_stack([1 - bare, bare])
    sums[0] += sums[1] * np.square(likelihood.errors[:2])
    return sums


def learned(total: np.ndarray, now: Errors, usual: Errors) -> Errors:
    """The errors that the summed evidence shows. `usual` holds where it is silent, and `usual.lasting` is the least."""
    weighted, information, stated, count, spare = total
    doubt = _PRIOR_BEARINGS / (stated / np.maximum(count, 1e-9) + np.square(now[:2]) + 1e-6) ** 2
    variances = (weighted + doubt * np.square(usual[:2])) / (information + doubt)
    lasting, bare = np.sqrt(np.clip(variances, usual.lasting**2, max(_WIDEST, usual.lasting) ** 2)).tolist()
    # The errors that move a fix leave no scatter, and people who see their bearings cross well stop taking more.
    # So only the share of the bearings that is spare can vouch for a scatter below the cautious one.
    seen = float(spare[1] / max(count[1], 1e-9))
    return now._replace(lasting=lasting, bare=max(bare, bare**seen * usual.bare ** (1 - seen), _FINEST))

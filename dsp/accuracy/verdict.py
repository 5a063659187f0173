"""Whether a user may act on a bearing. This is the only place that decides."""

import numpy as np

from ..flags import Flag

WIDEST_BAR = np.radians(15)  # The 95% range is then 60 degrees wide: no better than a hand-held directional antenna.
# The first two shorten or part windows, and the bar allows for that. The others leave the azimuth as it is.
_HARMLESS = (Flag.GAP | Flag.SHORT | Flag.NO_FIX | Flag.NO_HEADING).value


def flag_imprecise(flags: np.ndarray, azimuth_variance: np.ndarray) -> np.ndarray:
    """The sources' flags, with `imprecise` where nothing else explains a bar that is too wide."""
    return np.where((flags == 0) & (azimuth_variance > WIDEST_BAR**2), Flag.IMPRECISE.value, flags)


def trusted(window_flags: np.ndarray, source_flags: np.ndarray) -> np.ndarray:
    """W x d verdicts, for sources that come strongest first.

    Clipping keeps the phases of the strongest signal, but mixes signals into wavefronts that are not there.
    """
    harmless = np.full(source_flags.shape[1], _HARMLESS)
    harmless[:1] |= Flag.CLIPPED.value
    return (source_flags == 0) & (window_flags[:, None] & ~harmless == 0)

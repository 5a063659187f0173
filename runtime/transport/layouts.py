"""What version 1 of the wire format holds. Nothing here may change, whatever becomes of the frame classes.

Release 0.1.0 refuses a field that it does not know. So fields and columns that came later travel
apart from these, where it does not look.
"""

import numpy as np

from ..frames.windows import TRACK, WINDOW, source_dtype

_OF_WINDOWS = ("windows", "moments", "truth", "subarrays")
FIELDS = {
    "Samples": ("data", "start", "time", "utc", "flags", "truth"),
    "Covariances": (*_OF_WINDOWS, "matrices"),
    "Estimates": (*_OF_WINDOWS, "theta", "sources", "tracks"),
    "Spectrum": ("power_db",),
}

_WINDOW = [
    *((name, "<i8") for name in ("index", "start", "snapshots")),
    *((name, "<f8") for name in ("time", "utc")),
    *((name, "<i8") for name in ("flags", "count")),
    ("suspects", "<i8", (2,)),
]
_TRACK = [
    *((name, "<i8") for name in ("window", "track", "coasting")),
    *((name, "<f8", (8,)) for name in ("value", "std", "rate", "rate_std")),
]


def _source(modes: int) -> np.dtype:
    matrices = [(name, "<f8", (modes, modes)) for name in ("error", "noise_error", "bound")]
    angles = [("angles", "<f8", (2,)), ("angle_error", "<f8", (2, 2)), ("angle_bound", "<f8", (2, 2))]
    return np.dtype([*matrices, *angles, ("snr", "<f8"), ("flags", "<i8"), ("track", "<i8")])


# For each tag, the layout on the wire and the one in memory.
TABLES = {"window": (np.dtype(_WINDOW), WINDOW), "track": (np.dtype(_TRACK), TRACK)}
TABLES |= {f"source{modes}": (_source(modes), source_dtype(modes)) for modes in range(1, 9)}


def copy_columns(origin: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Fill the columns of `target` that `origin` has too."""
    for name in set(origin.dtype.names or ()) & set(target.dtype.names or ()):
        target[name] = origin[name]
    return target


def converted(table: np.ndarray, layout: np.dtype) -> np.ndarray:
    """A table in another layout. A column that it lacks is NaN, or zero if it holds integers."""
    if table.dtype == layout:
        return table
    out = np.zeros(table.shape, layout)
    for name in layout.names or ():
        if layout[name].base.kind == "f":
            out[name] = np.nan
    return copy_columns(table, out)

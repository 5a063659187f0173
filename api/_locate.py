"""`doaflow.locate`."""

import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from .blocks import BearingSource, Locator
from .runtime import BadInput

Bearings = str | os.PathLike[str] | Iterable[Mapping[str, Any]]


def locate(
    *bearings: Bearings | Iterable[Bearings],
    bearing_std: float | None = None,
    declination: float | Literal["auto"] | None = None,
    fade: float | None = None,
    lasting_error: float | None = None,
    lasting_distance: float | None = None,
    heading_bias: float | None = None,
) -> list[dict[str, Any]]:
    """Find where transmitters are, from bearings that were taken at different places.

    Args:
        *bearings: Any mix of files, lists of records, and tables. A table is a pandas DataFrame or a list of
            dictionaries, with the columns `latitude`, `longitude` and `bearing_deg`, and perhaps `target`, `station`,
            `utc` and `bearing_std_deg`.
        bearing_std: The error bar for bearings that have none, in degrees. By default their scatter is learned.
        declination: For a table of magnetic bearings, how far magnetic north lies east of true north, in degrees, or
            `"auto"`.
        fade: For a target that moves, the seconds in which a bearing loses half of its weight.
        lasting_error: The error that stays the same at one place, in degrees. By default it is 3, or more if the
            bearings show that.
        lasting_distance: The metres of road over which that error lasts. By default they are 100.
        heading_bias: How far each station's heading may be off, in degrees. By default it is 2, or more for bearings
            with wide bars or none.

    Returns:
        One fix per transmitter, as `doaflow locate --format jsonl` writes it.

    Raises:
        ValueError: If a setting or a file is wrong. A bad row is only skipped, with a warning in the log.

    Example:
        >>> south = {"latitude": 50.99, "longitude": 7.0, "bearing_deg": 0}
        >>> west = {"latitude": 51.0, "longitude": 6.99, "bearing_deg": 90}
        >>> (fix,) = locate([south, west], bearing_std=2)
        >>> round(fix["latitude"], 4), round(fix["longitude"], 4)
        (51.0, 7.0)
    """
    settings = {"bearing_std": bearing_std, "fade": fade, "lasting_error": lasting_error}
    settings |= {"lasting_distance": lasting_distance, "heading_bias": heading_bias}
    locator = Locator(**{name: value for name, value in settings.items() if value is not None})
    sources = [BearingSource(declination=declination, **each) for given in bearings for each in _inputs(given)]
    return [fix for frame in locator(itertools.chain(*sources)) for fix in frame.fixes]


def _inputs(given: Any) -> list[dict[str, Any]]:
    """The settings of a BearingSource for each input."""
    if isinstance(given, str | os.PathLike):
        if "://" in str(given):
            raise BadInput("live stations need the command `doaflow locate`, or a graph with a StationSource")
        return [{"path": given}]
    if hasattr(given, "columns"):
        return [{"records": given.to_dict("records")}]
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise BadInput(f"bearings are a file, a list of records or a table, and not a {type(given).__name__}")
    items = iter(given)
    first = list(itertools.islice(items, 1))
    if first and not isinstance(first[0], Mapping):
        return [each for item in (*first, *items) for each in _inputs(item)]
    return [{"records": itertools.chain(first, items)}]

"""Sorting a command's options, which come as text from the command line or as values from Python."""

import os
from pathlib import Path
from typing import Any

import numpy as np

_OF_SOURCE = (
    "array",
    "spacing",
    "radius",
    "mount",
    "order",
    "heading",
    "frequency",
    "rate",
    "tune",
    "dwell",
    "gain",
    "channels",
    "file_type",
    "layout",
    "variable",
    "covariance",
)
_OF_OUTPUTS = (
    "host",
    "publish",
    "display",
    "listen",
    "station",
    "position",
    "gps",
    "gps_offset",
    "tiles",
    "report_frequency",
)


def plain(value: Any) -> Any:
    """A value as a graph file would hold it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def texts(value: Any) -> list[str]:
    """The values of an option that can be repeated."""
    value = plain(value)
    return [] if value is None else [str(each) for each in (value if isinstance(value, list) else [value])]


def of_source(options: dict[str, Any]) -> dict[str, Any]:
    """Those that are settings of the source."""
    given = {name: value for name in _OF_SOURCE if (value := plain(options.get(name))) not in (None, [])}
    tune = texts(given.get("tune"))
    return given | ({"tune": tune[0] if len(tune) == 1 else tune} if tune else {})


def of_outputs(options: dict[str, Any]) -> dict[str, Any]:
    """Those that say where the estimates go, as the arguments of `attach_outputs`."""
    given = {name: plain(options[name]) for name in _OF_OUTPUTS if name in options}
    out = Path(options["out"]) if options.get("out") else None
    return given | {"style": options.get("format"), "out": out, "open_page": bool(options.get("open"))}

"""`doaflow.plot`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LEGEND = 12  # Entries. More would hide the bearings.


def plot(records: Iterable[Mapping[str, Any]], ax: "Axes | None" = None) -> "Axes":
    """Draw bearings against time, each with its error bar. Those that are not trusted are grey crosses.

    It shows compass bearings if the records have them, and otherwise azimuths. Each track or signal has its own colour.

    Args:
        records: The records of `estimate`.
        ax: The Matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes. `ax.figure.savefig("bearings.png")` saves the picture.
    """
    from matplotlib import pyplot

    windows = list(records)
    pairs = [(window, source) for window in windows for source in window["sources"]]
    if pairs and all(source["azimuth_deg"] is None for _, source in pairs):
        raise ValueError("these records hold no angles; give the array a size and a frequency")
    angle = "bearing" if any(source.get("bearing_deg") is not None for _, source in pairs) else "azimuth"
    clock = "time" if all(window["time"] is not None for window in windows) else "window"
    several = len({window["channel"] for window in windows}) > 1
    series: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for window, source in pairs:
        if source[f"{angle}_deg"] is not None:
            names = [f"channel {window['channel']}"] * several + [f"track {source['track']}"] * bool(source["track"])
            name = (", ".join(names) or "trusted") if source.get("trusted", True) else "not trusted"
            bar = source.get(f"{angle}_std_deg") or source["azimuth_std_deg"] or 0
            series[name].append((window[clock], source[f"{angle}_deg"], bar))
    axes = ax or pyplot.subplots(layout="constrained")[1]
    for name, points in series.items():
        times, angles, bars = zip(*points)
        if name == "not trusted":
            axes.plot(times, angles, "x", color="0.6", label=name)
        else:
            axes.errorbar(times, angles, bars, fmt=".", label=name)
    axes.set_xlabel("Time in seconds" if clock == "time" else "Window")
    axes.set_ylabel(f"{angle.capitalize()} in degrees, ± one standard deviation")
    if 1 < len(series) <= _LONGEST_LEGEND or set(series) == {"not trusted"}:
        axes.legend()
    return axes

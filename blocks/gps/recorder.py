"""The route of a recording that is under way."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ...dsp.location.route import POINT
from ...formats.sigmf.route import MAX_POINTS, route_metadata
from ...runtime import BadInput, Samples
from ...runtime.link import Link
from .navigator import LiveNavigator, Navigator

_SETTLING_SECONDS = 2.0  # Further sentences may still add to a newer point.


class RouteRecorder:
    """Keeps the points of a route, timed by the recording's own clock."""

    def __init__(self, navigator: Navigator, link: Link) -> None:
        self.navigator, self._link = navigator, link
        self._points, self._kept_until = np.empty(0, POINT), -np.inf
        self._epoch: float | None = None  # The Unix time that is given to a stream that states none
        self._span = [np.inf, -np.inf]

    def timed(self, frame: Samples) -> Samples:
        """The frame with a Unix time, which a replay needs."""
        if not (rate := frame.stream.rate):
            raise BadInput("the input states no sample rate, so it cannot be matched to a route; give --rate")
        of_day = frame.utc is not None
        start = frame.utc if frame.utc is not None else frame.start / rate if frame.time is None else frame.time
        self.navigator.align(start, start + len(frame) / rate, of_day)
        if not of_day:
            self._epoch = np.nan_to_num(self.navigator.shift, nan=time.time()) if self._epoch is None else self._epoch
            frame, start = replace(frame, utc=start + self._epoch), start + self._epoch
        self._span = [min(self._span[0], start), start + len(frame) / rate]
        return frame

    def metadata(self) -> dict[str, Any]:
        """The global keys for the route so far."""
        shift, route = self.navigator.shift - (self._epoch or 0), self.navigator.route()
        if not isinstance(self.navigator, LiveNavigator):
            points = route.part(self._span[0] + shift, self._span[1] + shift) if np.isfinite(shift) else route.points
            return route_metadata(_shifted(points, np.nan_to_num(shift)), self.navigator.mount)
        new, settled = route.points[route.points["time"] > self._kept_until], time.time() - _SETTLING_SECONDS
        points = np.concatenate([self._points, _shifted(new, shift)])
        if len(points) > MAX_POINTS:
            self._link.warn_once(f"the route has reached {MAX_POINTS:,} points and ends here; start another recording")
        kept = len(self._points) + np.count_nonzero(new["time"] <= settled)
        self._points, self._kept_until = points[: min(kept, MAX_POINTS)], settled
        return route_metadata(points[:MAX_POINTS], self.navigator.mount)


def _shifted(points: np.ndarray, shift: float) -> np.ndarray:
    moved = points.copy()
    moved["time"] -= shift
    return moved

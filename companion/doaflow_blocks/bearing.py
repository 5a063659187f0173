"""Choosing the one bearing that the stream gives."""

from __future__ import annotations

import math
from typing import Any

NO_BEARING = -999.0  # NaN would not do: Qt's number sink shows it as 0 degrees, and its compass aborts the program.
_FRESH_SECONDS = 1.0  # Longer than the pauses between a radio's frames, which reach 0.44 s on a Kraken
_FRESH_WINDOWS = 2  # The next window is due after one.


class Strongest:
    """The strongest trusted bearing over all the watched subbands, or `NO_BEARING` if there is none."""

    def __init__(self, compass: bool) -> None:
        # The two are never mixed, since a number does not show what it is measured from.
        self._field = "bearing_deg" if compass else "azimuth_deg"
        self._heard: dict[int, tuple[float, float, float]] = {}  # Per subband: SNR, bearing, and when it expires
        self.lifetime = _FRESH_SECONDS  # How long by the clock the last answer holds, if no record follows

    def update(self, record: dict[str, Any]) -> float:
        """The bearing once this record is known."""
        now, duration = record["time"] or 0.0, record["duration"] or 0.0
        self.lifetime = max(_FRESH_SECONDS, _FRESH_WINDOWS * duration)
        self._heard = {key: each for key, each in self._heard.items() if key != record["channel"] and each[2] > now}
        usable = [each for each in record["sources"] if each["trusted"] and each[self._field] is not None]
        if usable:  # The strongest comes first.
            snr = -math.inf if usable[0]["snr_db"] is None else usable[0]["snr_db"]
            self._heard[record["channel"]] = snr, usable[0][self._field], now + _FRESH_WINDOWS * duration
        return max(self._heard.values())[1] if self._heard else NO_BEARING

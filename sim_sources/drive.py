"""A simulated car that drives around a transmitter, through streets with echoes."""

import functools

import numpy as np
from pydantic import Field

from ..blocks import Position
from ..blocks.gps.navigator import Navigator
from ..dsp.location.geodesy import Plane
from ..dsp.location.route import POINT, Route
from ..runtime import BadInput, Stream
from ..runtime.running import sources_of
from ..runtime.settings import Place
from .scene import Emitter
from .source import SimulatedSource

_STEP = 1.0  # Metres between the points of the road
_STREET = 120.0  # Metres of road that share one echo
_SHADOWED = 0.2  # The share of the streets in which a building hides the transmitter
_SIGNAL_DB, _SHADOW_DB, _ECHO_DB = 10.0, -30.0, (-18.0, -8.0)  # The last two are against the direct wave.


@functools.cache
def _road() -> np.ndarray:
    """A closed, winding road of about 4 km around the origin, as north + i east, in even steps."""
    turns = np.linspace(0, 2 * np.pi, 2000)
    points = (560 + 110 * np.cos(3 * turns) + 60 * np.sin(5 * turns)) * np.exp(1j * (turns + 3.5)) + 120 - 150j
    along = np.concatenate([[0], abs(np.diff(points)).cumsum()])
    return np.interp(np.arange(0, along[-1], _STEP), along, points)


class DriveSource(SimulatedSource):
    """Simulate the array on a car that drives in a loop around one transmitter.

    Each street has an echo of its own, and in one street of five only the echo is heard. SimulatedGps gives the car's
    positions.
    """

    transmitter: Place = Field((52.52, 13.405), description="The latitude and longitude of the transmitter.")
    speed: float = Field(20.0, gt=0, le=300, description="The speed of the car, in metres per second.")

    def start(self, stream: Stream) -> Stream:
        if self.sources:
            raise BadInput("a drive has its own transmitter, so leave out `sources`")
        return super().start(stream)

    def car(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the car is at these times.

        Args:
            seconds: Times from the start.

        Returns:
            Its places as metres north + i east of the transmitter, and its headings in degrees.
        """
        road = _road()
        here, ahead = (
            np.interp(seconds * self.speed / _STEP + shift, np.arange(len(road)), road, period=len(road))
            for shift in (-0.5, 0.5)
        )
        return (here + ahead) / 2, np.angle(ahead - here, deg=True)

    def _emitters(self, seconds: float) -> list[Emitter]:
        (place,), (heading,) = self.car(np.array([seconds]))
        rng = np.random.default_rng([self.seed, int(seconds * self.speed / _STREET)])
        direct, shadowed = np.angle(-place, deg=True) - heading, rng.random() < _SHADOWED
        echo = Emitter(
            azimuth=direct + rng.uniform(20, 340),
            snr_db=_SIGNAL_DB + rng.uniform(*_ECHO_DB),
            phase=rng.uniform(0, 2 * np.pi),
            echo_of=0,
        )
        return [Emitter(azimuth=direct, waveform="fm", snr_db=_SIGNAL_DB + _SHADOW_DB * shadowed), echo]


class SimulatedGps(Position):
    """Give each window the position and heading of the car that the graph's DriveSource simulates."""

    @property
    def moves(self) -> bool:
        return True

    def open(self) -> None:
        drive = next((each for each in sources_of(self.link) if isinstance(each, DriveSource)), None)
        if drive is None or self.gps:
            raise BadInput("SimulatedGps needs a DriveSource in its graph, and no other GPS")
        self._navigator = _Satellites(drive, self)

    def _times(self, windows: np.ndarray) -> tuple[np.ndarray, bool]:
        return windows["time"], False


class _Satellites(Navigator):
    """Reports once per second, as a receiver does."""

    def __init__(self, drive: DriveSource, block: Position) -> None:
        super().__init__(Route(np.empty(0, POINT)), block, block.link)
        self._drive, self.shift = drive, 0.0

    def align(self, first: float, last: float, of_day: bool) -> None:
        seconds = np.arange(np.floor(first) - 2, last + 3)
        points, (places, headings) = np.full(len(seconds), np.nan, POINT), self._drive.car(seconds)
        points["latitude"], points["longitude"] = Plane(*self._drive.transmitter).places(places)
        points["time"], points["course"], points["speed"] = seconds, headings % 360, self._drive.speed
        self._route = Route(points)

    def finish(self) -> None:
        pass

"""A still scene on paper, for predictions and Monte Carlo. The noise has unit power."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ..dsp.accuracy.theory import Scene, make_scene
from ..dsp.geometry.aperture import Aperture
from ..dsp.geometry.arrays import Array
from ..dsp.geometry.grid import MAX_SOURCES, checked_mu
from ..formats.positions import positions_file, read_placement
from ..runtime import BadInput
from ..runtime.block import Settings
from ..runtime.settings import Hertz, Listed, Size, Subarrays

_Numbers = Annotated[tuple[float, ...], Listed, Field(max_length=MAX_SOURCES)]


def _rows(value: Any) -> Any:
    rows = [value] if isinstance(value, str) else value
    return [part for row in rows for part in (row.split(";") if isinstance(row, str) else [row])]


class Design(Settings):
    """An array and its sources, placed by their angles or by μ; by default one on boresight."""

    array: str = "ula:8"
    spacing: Size = None
    radius: Size = None
    frequency: Hertz | None = None
    azimuth: _Numbers = ()
    elevation: Annotated[tuple[Annotated[float, Field(ge=-90, le=90)], ...], Listed] = ()
    mu: Annotated[tuple[_Numbers, ...], BeforeValidator(_rows)] = ()
    snr: Annotated[tuple[Annotated[float, Field(ge=-100, le=200)], ...], Listed] = (10.0,)
    window: int = Field(4096, ge=1, le=1 << 40)
    phases: _Numbers = ()
    correlation: float = Field(0.0, ge=0, le=1)
    subarrays: Subarrays = "auto"

    def but(self, **changes: Any) -> "Design":
        """With some settings replaced."""
        return Design(**self.settings() | changes)

    @property
    def geometry(self) -> Array:
        """The array; half a wavelength in size unless told."""
        if path := positions_file(self.array):
            if self.spacing or self.radius:
                raise BadInput("the positions of the elements are given, so leave out --spacing and --radius")
            array = read_placement(path).array
        else:
            array = Array.parse(self.array)
            if (self.spacing and array.kind in ("uca", "grid")) or (self.radius and not array.circle):
                raise BadInput("a circle takes --radius, a line or rectangle --spacing, and a grid neither")
            array = array if array.kind == "grid" else Array.parse(self.array, self.spacing or self.radius or "0.5wl")
        if array.unit == "m" and not self.frequency:
            raise BadInput("the array's size is a length; give --frequency")
        return array

    @property
    def aperture(self) -> Aperture:
        """The array as it sees these sources. A level one has to fit the elevation of those that are raised."""
        aperture = Aperture(self.geometry, self.frequency)
        if aperture.sight != "azimuth" or not any(self.elevation):
            return aperture
        if aperture.raised is None and len(set(self.elevation)) > 1:
            raise BadInput("a line of elements cannot measure elevation; give one --elevation for all sources")
        return Aperture(aperture.array, self.frequency, self.elevation[0] if aperture.raised is None else "auto")

    @property
    def parameters(self) -> np.ndarray:
        """The sources' directions, d x R, as parameters of `aperture`. On a uniform grid they are μ."""
        aperture = self.aperture
        array = aperture.array
        if (self.mu and (self.azimuth or not array.uniform)) or (self.azimuth and not aperture.gives_angles):
            raise BadInput(
                "place the sources by --azimuth or by --mu: a circle or other positions have no μ, and a grid no angles"
            )
        if self.mu:
            flat = [value for row in self.mu for value in row]
            if len(array.shape) > 1 and {len(row) for row in self.mu} != {len(array.shape)}:
                raise BadInput(f"give --mu once for each source, with {len(array.shape)} values")
            return checked_mu(np.array(array.shape), np.reshape(flat, (-1, len(array.shape))))
        if not aperture.gives_angles:
            return np.zeros((1, len(array.shape)))
        azimuth = np.radians(self.azimuth or (0.0,))
        return aperture.parameters(azimuth, np.radians(_each("elevation", self.elevation or (0.0,), len(azimuth))))

    def symbols(self, independent: np.ndarray) -> np.ndarray:
        """d x N symbols from real ones that are uncorrelated: correlated, of exactly their power, and turned."""
        count = len(independent)
        values, vectors = np.linalg.eigh(
            np.full((count, count), self.correlation) + (1 - self.correlation) * np.eye(count)
        )
        real = vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T @ independent
        real /= np.sqrt((real**2).mean(axis=1, keepdims=True))
        phases = _each("phases", self.phases, count) if self.phases else np.pi * np.arange(count) / count
        return (10 ** (_each("snr", self.snr, count) / 20) * np.exp(1j * phases))[:, None] * real

    def scene(self, symbols: np.ndarray, noncircular: bool) -> Scene:
        """For the theory."""
        return make_scene(self.geometry.shape, self.parameters, symbols, noncircular, self.aperture.manifold)


def _each(name: str, values: tuple[float, ...], count: int) -> np.ndarray:
    if len(values) not in (1, count):
        raise BadInput(f"--{name} needs one value, or one for each of the {count} source(s)")
    return np.broadcast_to(values, count)

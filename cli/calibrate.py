"""`doaflow calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import console
from . import options as o

_RADIO_SECONDS = 5.0


def command(
    address: o.Input,
    out: Annotated[Path, Option(metavar="FILE", help="The calibration to write, as JSON.")],
    azimuth: Annotated[
        float | None, Option(metavar="DEG", help="Of a source on the air. Without it, a splitter.")
    ] = None,
    elevation: Annotated[float | None, Option(metavar="DEG", help="Of that source.")] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="By default a whole file, or 5 s of a radio.")
    ] = None,
    array: o.Array = None,
    spacing: o.Spacing = None,
    radius: o.Radius = None,
    mount: o.Mount = None,
    order: o.Order = None,
    frequency: o.Frequency = None,
    rate: o.Rate = None,
    tune: o.Tune = None,
    gain: o.Gain = None,
    channels: o.Channels = None,
    file_type: o.FileType = None,
    variable: o.Variable = None,
    offset: Annotated[
        str | None, Option(metavar="HZ", help="Of the calibration signal from the centre, or auto.")
    ] = None,
    bandwidth: o.Bandwidth = None,
) -> None:
    """Measure each channel's gain and phase."""
    source = o.of_source(locals())
    from ..flowgraphs.commands.calibrate import calibrator
    from ..flowgraphs.commands.estimate import Processing

    chosen = Processing(window=1024, offsets=[offset] if offset else [], bandwidth=bandwidth)
    plan = calibrator(address, source, chosen, out, azimuth, elevation)
    console.execute(plan, _RADIO_SECONDS if duration is None and "://" in address else duration)

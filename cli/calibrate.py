"""`doaflow calibrate`."""

from pathlib import Path
from typing import Annotated

from . import console
from . import options as o
from .topics import Topic, option

_RADIO_SECONDS = 5.0


def command(
    address: o.Input,
    out: Annotated[
        Path, option(Topic.OUTPUT, "FILE", "The calibration file to write, in JSON. A copy of an earlier one is kept.")
    ],
    azimuth: Annotated[
        float | None,
        option(
            Topic.CALIBRATION,
            "DEG",
            "The azimuth of the transmitter that you calibrate on. Leave it out if a splitter feeds the signal to all "
            "channels.",
        ),
    ] = None,
    elevation: Annotated[float | None, option(Topic.CALIBRATION, "DEG", "The elevation of that transmitter.")] = None,
    allowance: Annotated[
        float | None,
        option(
            Topic.CALIBRATION,
            "DEG",
            "The rms phase error to allow for what the measurement cannot see, such as echoes at the site. It is "
            "stored in the file and widens the error bars. [default: 10 with --azimuth, which an echo 12 dB down "
            "causes, and otherwise 0]",
        ),
    ] = None,
    duration: Annotated[
        float | None,
        option(
            Topic.INPUT,
            "SECONDS",
            "How many seconds to measure for. By default it reads a whole file, or 5 seconds from a radio.",
        ),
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
    layout: o.Layout = None,
    variable: o.Variable = None,
    offset: Annotated[
        str | None,
        option(
            Topic.BAND,
            "HZ",
            "The distance of the calibration signal from the centre frequency. With auto, it takes the strongest "
            "signal.",
        ),
    ] = None,
    bandwidth: o.Bandwidth = None,
) -> None:
    """Measure the gain, phase and delay of each receiver channel.

    Delays are measured if the signal is wide enough to show them, and neither --offset nor --bandwidth is given.
    """
    source = o.of_source(locals())
    from ..flowgraphs.commands.calibrate import calibrator
    from ..flowgraphs.commands.estimate import Processing

    chosen = Processing(window=1024, offsets=[offset] if offset else [], bandwidth=bandwidth)
    plan = calibrator(address, source, chosen, out, azimuth, elevation, allowance)
    console.execute(plan, _RADIO_SECONDS if duration is None and "://" in address[0] else duration)

"""`doaflow record`."""

from pathlib import Path
from typing import Annotated

from . import console
from . import options as o
from .topics import Topic, option


def command(
    address: o.Input,
    out: Annotated[
        Path,
        option(
            Topic.OUTPUT,
            "NAME",
            "The name of the recording. The files NAME.sigmf-meta and NAME.sigmf-data are written.",
        ),
    ],
    overwrite: o.Overwrite = False,
    duration: o.Duration = None,
    array: o.Array = None,
    spacing: o.Spacing = None,
    radius: o.Radius = None,
    mount: o.Mount = None,
    order: o.Order = None,
    heading: o.Heading = None,
    frequency: o.Frequency = None,
    rate: o.Rate = None,
    tune: o.TuneOrScan = None,
    dwell: o.Dwell = None,
    gain: o.Gain = None,
    channels: o.Channels = None,
    file_type: o.FileType = None,
    layout: o.Layout = None,
    variable: o.Variable = None,
    gps: o.Gps = None,
    gps_offset: o.GpsOffset = None,
) -> None:
    """Record any input in the SigMF format.

    The recording keeps the layout of the array, the gaps and the changes of frequency. With --gps, it keeps the
    route too.
    """
    source = o.of_source(locals())
    from ..flowgraphs.commands.record import recorder

    console.execute(recorder(address, source, out, overwrite, gps, gps_offset), duration)

"""`doaflow record`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import console
from . import options as o


def command(
    address: o.Input,
    out: Annotated[Path, Option(metavar="NAME", help="Write NAME.sigmf-meta and NAME.sigmf-data.")],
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
    tune: o.Tune = None,
    gain: o.Gain = None,
    channels: o.Channels = None,
    file_type: o.FileType = None,
    variable: o.Variable = None,
) -> None:
    """Record any input to SigMF, with its geometry, gaps and retunes."""
    source = o.of_source(locals())
    from ..flowgraphs.commands.record import recorder

    console.execute(recorder(address, source, out, overwrite), duration)

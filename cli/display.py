"""`doaflow display`."""

from typing import Annotated

from typer import Argument

from . import console
from . import options as o


def command(
    address: Annotated[
        str, Argument(metavar="ADDRESS", help="The address that the other doaflow was given with --publish.")
    ],
    listen: o.Listen = None,
    open_page: o.Open = False,
    station: o.Station = None,
    position: o.Position = None,
    tiles: o.Tiles = None,
    report_frequency: o.ReportFrequency = None,
    duration: o.Duration = None,
    style: o.Format = None,
    out: o.Out = None,
) -> None:
    """Show the estimates that another machine publishes."""
    wanted = o.of_outputs(locals())
    from ..flowgraphs.commands import outputs
    from ..flowgraphs.commands.inputs import subscriber

    plan = subscriber(address)
    outputs.attach_outputs(plan, ["source"], display=True, **wanted)
    console.execute(plan, duration)

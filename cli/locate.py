"""`doaflow locate`."""

from typing import Annotated

from typer import Argument

from . import console
from . import options as o
from .topics import Topic, option


def command(
    inputs: Annotated[
        list[str],
        Argument(
            metavar="INPUT...",
            help="Where the bearings come from. Give any mix of files and live stations. A file holds doaflow's JSON "
            "lines or CSV, a Kraken's log, or a table with the columns latitude, longitude and bearing_deg; - is "
            "standard input. A station is a doaflow that runs with --publish (tcp://HOST:PORT), or a Kraken "
            "(http://HOST:8081/DOA_value.html).",
        ),
    ],
    bearing_std: Annotated[
        float | None,
        option(
            Topic.BEARINGS,
            "DEG",
            "The error bar (one standard deviation) for bearings that have none. By default their scatter is learned "
            "from all targets, starting from 20 degrees.",
        ),
    ] = None,
    declination: Annotated[
        str | None,
        option(
            Topic.BEARINGS,
            "DEG|auto",
            "Correct the magnetic bearings of a typed table. Give how far magnetic north lies east of true north, or "
            "auto to take that from the World Magnetic Model.",
        ),
    ] = None,
    fade: Annotated[
        float | None,
        option(
            Topic.BEARINGS, "SECONDS", "For a target that moves: the time in which a bearing loses half of its weight."
        ),
    ] = None,
    lasting_error: Annotated[
        float | None,
        option(
            Topic.BEARINGS,
            "DEG",
            "The error that stays the same at one place, as from echoes. By default it is 3 degrees, or more if the "
            "bearings show that.",
        ),
    ] = None,
    lasting_distance: Annotated[
        float | None, option(Topic.BEARINGS, "METRES", "The length of road over which that error lasts. [default: 100]")
    ] = None,
    heading_bias: Annotated[
        float | None,
        option(
            Topic.BEARINGS,
            "DEG",
            "How far each station's heading may be off. By default it is 2 degrees, or more "
            "for bearings with wide bars or none.",
        ),
    ] = None,
    duration: Annotated[
        float | None, option(Topic.INPUT, "SECONDS", "Stop listening to live stations after this many seconds.")
    ] = None,
    style: Annotated[
        str | None,
        option(
            Topic.OUTPUT,
            "table|jsonl|csv|geojson|kml",
            "The format of the fixes. By default it follows the ending of the --out file, or else it is a table.",
            "--format",
        ),
    ] = None,
    out: o.Out = None,
    cot: Annotated[
        str | None,
        option(
            Topic.OUTPUT,
            "ADDRESS",
            "Also send each fix as Cursor-on-Target, which the TAK maps read, to udp://HOST:PORT or tcp://HOST:PORT.",
        ),
    ] = None,
    display: Annotated[bool, option(Topic.PAGE, None, "Serve a web page with a map.", "--display")] = False,
    listen: o.Listen = None,
    open_page: o.Open = False,
    tiles: o.Tiles = None,
    print_graph: o.PrintGraph = False,
) -> None:
    """Find where transmitters are, from bearings that were taken at different places.

    Each fix has an ellipse that holds the true place 95% of the time.
    """
    from ..flowgraphs.commands.locate import attach_fix_outputs, locator

    plan = locator(
        inputs,
        declination,
        bearing_std=bearing_std,
        fade=fade,
        lasting_error=lasting_error,
        lasting_distance=lasting_distance,
        heading_bias=heading_bias,
    )
    attach_fix_outputs(plan, style, out, cot, display=display, listen=listen, browser=open_page or None, tiles=tiles)
    if print_graph:
        plan.build().check()
        print(plan.text(), end="")
    else:
        console.report_fixes(console.execute(plan, duration)["output"])

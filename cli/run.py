"""`doaflow run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from . import console
from . import options as o
from .topics import Topic, option


def command(
    graph: Annotated[
        str,
        Argument(
            metavar="GRAPH",
            help="A graph file in TOML, or the name of a shipped graph such as demo. `doaflow run list` names the "
            "shipped graphs.",
        ),
    ],
    settings: Annotated[
        list[str] | None,
        option(
            Topic.GRAPH,
            "BLOCK.SETTING=VALUE",
            "Change a setting of one block, such as covariance.window=2048. Repeat the option to change several.",
            "--set",
        ),
    ] = None,
    host: Annotated[
        str | None, option(Topic.GRAPH, "NAME", "Run the blocks that the graph places on the host of this name.")
    ] = None,
    print_graph: Annotated[
        bool, option(Topic.GRAPH, None, "Print the graph as a TOML file, and do not run it.", "--print-graph")
    ] = False,
    duration: o.Duration = None,
    style: o.Format = None,
    out: o.Out = None,
    display: o.Display = False,
    listen: o.Listen = None,
    open_page: o.Open = False,
    station: o.Station = None,
    position: o.Position = None,
    gps: o.Gps = None,
    gps_offset: o.GpsOffset = None,
    tiles: o.Tiles = None,
    report_frequency: o.ReportFrequency = None,
    publish: o.Publish = None,
) -> None:
    """Run a flowgraph, which is a file of connected blocks."""
    outputs = o.of_outputs(locals())
    from ..flowgraphs.commands.outputs import attach_outputs
    from ..flowgraphs.plan import Plan, shipped_graphs

    if graph == "list" and not Path(graph).exists():
        print(shipped_graphs())
        return
    plan = Plan.read(graph)
    for assignment in settings or []:
        plan.set(assignment)
    attach_outputs(plan, **outputs)
    if print_graph:
        print(plan.text(), end="")
    else:
        console.execute(plan, duration, host, [Path(graph)])

"""`doaflow run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import console
from . import options as o


def command(
    graph: Annotated[
        str,
        Argument(metavar="GRAPH", help="A TOML file, or a shipped graph such as demo; `doaflow run list` names them."),
    ],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="BLOCK.SETTING=VALUE", help="Change a setting.")
    ] = None,
    host: Annotated[str | None, Option(metavar="NAME", help="Run the blocks that the graph puts on this host.")] = None,
    print_graph: Annotated[bool, Option("--print-graph", help="Write the graph as TOML, and do not run it.")] = False,
    duration: o.Duration = None,
    style: o.Format = None,
    out: o.Out = None,
    display: o.Display = False,
    listen: o.Listen = None,
    open_page: o.Open = False,
    station: o.Station = None,
    position: o.Position = None,
    publish: o.Publish = None,
) -> None:
    """Run a flowgraph."""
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

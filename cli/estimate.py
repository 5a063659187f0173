"""`doaflow estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import console
from . import options as o


def command(
    address: o.Input,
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
    calibration: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Apply a calibration. Repeat for several.")
    ] = None,
    tolerance: Annotated[
        float | None, Option(metavar="DEG", help="Rms phase error that the bar should allow for.")
    ] = None,
    noise: Annotated[
        str | None, Option(metavar="FILE", help="A recording with no signal, to whiten the noise by.")
    ] = None,
    offset: o.Offset = None,
    bandwidth: o.Bandwidth = None,
    derotate: Annotated[bool, Option("--derotate", help="Remove a common carrier offset from BPSK or AM.")] = False,
    window: o.Snapshots = None,
    hop: Annotated[int | None, Option(metavar="N", help="Snapshots between windows, for overlap.")] = None,
    sources: Annotated[str | None, Option(metavar="N|auto", help="The source count. [default: auto]")] = None,
    variant: Annotated[
        str | None, Option(metavar="NAME", help="standard, unitary, nc-standard or nc-unitary. [default: unitary]")
    ] = None,
    subarrays: o.Subarrays = None,
    refine: Annotated[bool, Option("--refine", help="Refine each estimate on the likelihood.")] = False,
    track: Annotated[bool, Option("--track", help="Give each source a lasting identity and a filtered angle.")] = False,
    duration: o.Duration = None,
    style: o.Format = None,
    out: o.Out = None,
    annotate: Annotated[
        Path | None, Option(metavar="FILE", help="Save the estimates as annotations in this .sigmf-meta.")
    ] = None,
    display: o.Display = False,
    listen: o.Listen = None,
    open_page: o.Open = False,
    station: o.Station = None,
    position: o.Position = None,
    publish: o.Publish = None,
    print_graph: Annotated[bool, Option("--print-graph", help="Write the graph as TOML, and do not run it.")] = False,
) -> None:
    """Estimate bearings from a file or a radio."""
    arguments = dict(locals())
    from ..flowgraphs.commands import outputs
    from ..flowgraphs.commands.estimate import Processing, estimator

    chosen = Processing(
        window=window,
        hop=hop,
        sources=sources,
        variant=variant,
        subarrays=subarrays,
        refine=refine,
        track=track,
        derotate=derotate,
        calibration=calibration or [],
        offsets=offset or [],
        bandwidth=bandwidth,
        noise=noise,
        tolerance=tolerance,
        tunable=display or open_page,
    )
    plan, ends = estimator(address, o.of_source(arguments), chosen)
    outputs.attach_outputs(plan, ends, printed=True, **o.of_outputs(arguments))
    if annotate:
        outputs.attach(plan, ends, "annotations", "AnnotationSink", recording=address, path=str(annotate))
    if print_graph:
        plan.build().check()
        print(plan.text(), end="")
    else:
        console.execute(plan, duration, reads=[Path(noise)] if noise else [])

"""`doaflow sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import console
from . import options as o


def command(
    name: Annotated[
        str, Argument(metavar="SWEEP", help="snr, snapshots, sensors, separation or subarrays; or figure1 to figure4.")
    ],
    values: Annotated[str | None, Option(metavar="LIST", help="0,10,20 or FIRST:LAST:STEP.")] = None,
    array: o.Array = None,
    spacing: o.Spacing = None,
    frequency: Annotated[str | None, Option(metavar="HZ", help="For a spacing that is a length.")] = None,
    azimuth: o.Azimuths = None,
    elevation: o.Elevations = None,
    mu: o.Mu = None,
    snr: o.Snr = None,
    window: Annotated[int | None, Option(metavar="N", help="Snapshots an estimate. [default: 64]")] = None,
    phases: o.Phases = None,
    correlation: o.Correlation = None,
    subarrays: o.Subarrays = None,
    variant: Annotated[list[str] | None, Option(metavar="NAME", help="By default all four.")] = None,
    refine: Annotated[bool, Option("--refine", help="Add each variant's refined estimate.")] = False,
    trials: Annotated[
        int | None, Option(metavar="N", help="For each point. [default: 1000; 5000 for a figure]")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same numbers on any workers.")] = 0,
    workers: Annotated[int | None, Option(metavar="N", help="Processes. [default: one a core]")] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The CSV file; the plot goes beside it. [default: SWEEP.csv]")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Start afresh in place of resuming.")] = False,
) -> None:
    """Plot Monte Carlo errors beside the theory."""
    scene = o.of_scene(locals())
    stopped = console.stop_on_signals()
    from ..studies.sweep_plot import plot_sweep
    from ..studies.sweep_runner import run_sweep
    from ..studies.sweeps import make_sweep

    sweep = make_sweep(name, scene, values, variant, refine, trials, seed)
    path = out or Path(sweep.name)
    path = path.with_suffix(".csv") if path.suffix in ("", ".png") and not path.is_dir() else path
    with console.progress_bar(sweep.name, sum(point.trials for point in sweep.points)) as show:
        rows = run_sweep(sweep, path, workers, cluster, overwrite, show, stopped)
    if stopped.is_set():
        console.log.info("stopped; the same command resumes from the finished points")
    else:
        plot_sweep(sweep, rows, path.with_suffix(".png"))
        console.log.info("wrote %s and %s", path, path.with_suffix(".png"))

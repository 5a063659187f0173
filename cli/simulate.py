"""`doaflow simulate`."""

from typing import Annotated

from typer import Argument, Option

from . import console
from . import options as o

_FILE_SECONDS = 1.0


def command(
    address: Annotated[
        str,
        Argument(
            metavar="OUTPUT",
            help="What `estimate` would read: kraken://, kraken2://, gnuradio://, tcp://, ipc://, or a SigMF name.",
        ),
    ],
    scene: Annotated[
        str | None, Option(metavar="GRAPH", help="Take the scene from a graph's simulated source.")
    ] = None,
    source: Annotated[
        list[str] | None,
        Option(metavar="PAIRS", help="A source, such as azimuth=20,snr_db=10,waveform=fm. Repeat for several."),
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(metavar="PAIRS", help="Such as phase_error_deg=3. `doaflow blocks SimulatedSource` lists both."),
    ] = None,
    array: o.Array = None,
    spacing: o.Spacing = None,
    radius: o.Radius = None,
    mount: o.Mount = None,
    order: o.Order = None,
    heading: o.Heading = None,
    frequency: Annotated[str | None, Option(metavar="HZ", help="Centre frequency. [default: 433.92M]")] = None,
    rate: Annotated[
        str | None, Option(metavar="HZ", help="Sample rate. [default: 2.4M for a Kraken, else 48k]")
    ] = None,
    chunk: Annotated[int | None, Option(metavar="N", help="Snapshots a frame.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The same seed gives the same samples.")] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="By default 1 s for a file, and no end for a radio.")
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Serve a simulated scene as a radio would, or write it to SigMF."""
    settings = o.of_source(locals()) | {"chunk": chunk, "seed": seed}
    from ..flowgraphs.commands.simulate import stand_in

    plan = stand_in(address, scene, settings, source or [], fault or [], overwrite)
    endless_file = duration is None and "://" not in address and "snapshots" not in plan.blocks["source"]
    console.execute(plan, _FILE_SECONDS if endless_file else duration)

"""The process behind a block in GNU Radio: the command line, tied to its parent, and with one more command."""

import sys
from typing import Annotated

from typer import Option

from ..companion.lifeline import follow_parent
from . import console, main
from . import options as o
from .app import app


def samples(
    outputs: Annotated[int, Option()],
    address: Annotated[str | None, Option("--input")] = None,
    real_time: Annotated[bool, Option("--real-time")] = False,
    scene: str | None = None,
    source: list[str] | None = None,
    fault: list[str] | None = None,
    seed: int | None = None,
    duration: o.Duration = None,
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
) -> None:
    """Write an input, or else a simulation, to standard output for the source block."""
    settings = o.of_source(locals())
    from ..companion.outlet import reading, simulating
    from ..runtime import BadInput

    if address is None:
        plan = simulating(scene, settings | {"seed": seed}, source or [], fault or [], outputs, real_time)
    elif scene or source or fault or seed is not None:
        raise BadInput("--scene, --source, --fault and --seed are for a simulated array; leave them out")
    else:
        plan = reading(address, settings, outputs, real_time)
    console.execute(plan, duration)


if __name__ == "__main__":
    follow_parent(int(sys.argv.pop(1)))
    app.command()(samples)
    main()

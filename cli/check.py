"""`doaflow check`."""

from pathlib import Path
from typing import Annotated

from . import console
from . import options as o
from .topics import Topic, option


def command(
    address: o.Input,
    duration: Annotated[float, option(Topic.INPUT, "SECONDS", "How many seconds of the input to check.")] = 5.0,
    calibration: Annotated[
        list[Path] | None,
        option(
            Topic.CALIBRATION,
            "FILE",
            "Check the rig as this file from `doaflow calibrate` corrects it. Repeat the option to apply several.",
        ),
    ] = None,
    style: Annotated[
        str | None, option(Topic.OUTPUT, "table|jsonl", "The format of the report. [default: table]", "--format")
    ] = None,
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
    layout: o.Layout = None,
    variable: o.Variable = None,
) -> int:
    """Test whether your receivers, cables and array work.

    It measures each channel, and says what is wrong, what to do, and what it cannot see. The exit status is 0 for a
    healthy rig, 1 otherwise, and 2 for input that cannot be read.
    """
    source = o.of_source(locals())
    from ..blocks import CheckSink
    from ..flowgraphs.commands.check import checker

    sink = console.execute(checker(address, source, calibration or [], style), duration)["check"]
    assert isinstance(sink, CheckSink)
    return 0 if sink.record and sink.record["healthy"] else 1

"""Options that several commands share. Blocks check the values."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Input = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="A file (SigMF, .npy, .mat, cf32, .iqf); kraken://HOST; kraken2://HOST; "
        "gnuradio://HOST:PORT?socket=sub|pull&tags=0|1&layout=vector|interleaved; tcp://... or ipc://...",
    ),
]
Array = Annotated[str | None, Option(metavar="ARRAY", help="ula:8, ura:6x4, uca:5 or grid:6x6x6.")]
Spacing = Annotated[str | None, Option(metavar="SIZE", help="Between elements: 36mm, 0.5wl or 0.79wl,0.94wl.")]
Radius = Annotated[str | None, Option(metavar="SIZE", help="Of a circle: 0.2m or 0.3wl.")]
Mount = Annotated[str | None, Option(metavar="upright|flat", help="Of a rectangle; flat gives 360 degrees.")]
Order = Annotated[str | None, Option(metavar="LIST", help="The channel of each element, such as 0,4,3,2,1.")]
Heading = Annotated[float | None, Option(metavar="DEG", help="Of boresight, east of north.")]
Frequency = Annotated[
    str | None, Option(metavar="HZ", help="Centre frequency. It overrules a file's, but not a radio's.")
]
Rate = Annotated[str | None, Option(metavar="HZ", help="Sample rate, likewise.")]
Tune = Annotated[str | None, Option(metavar="HZ", help="Retune a Kraken.")]
Gain = Annotated[str | None, Option(metavar="DB", help="Set a Kraken's gain, or auto.")]
Channels = Annotated[int | None, Option(metavar="N", help="Channels in the input, if --order picks only some.")]
FileType = Annotated[
    str | None, Option(metavar="TYPE", help="sigmf, npy, mat, cf32 or iqf, if the name does not tell.")
]
Variable = Annotated[str | None, Option(metavar="NAME", help="The variable to read from a .mat file.")]

Offset = Annotated[
    list[str] | None,
    Option(metavar="HZ", help="Watch a channel this far from the centre, or auto. Repeat for several."),
]
Bandwidth = Annotated[str | None, Option(metavar="HZ", help="The channel's width. [default: 12.5k with an offset]")]
Subarrays = Annotated[
    str | None, Option(metavar="L", help="auto, 1 for no smoothing, or one a dimension. [default: auto]")
]

Duration = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop after so much signal, or with a radio so much time.")
]
Format = Annotated[
    str | None, Option("--format", metavar="table|jsonl|csv", help="By default a table, or what --out ends in.")
]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the results here in place of standard output.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
Publish = Annotated[str | None, Option(metavar="ADDRESS", help="Publish the estimates for `doaflow display`.")]
Display = Annotated[bool, Option("--display", help="Serve the live page.")]
Listen = Annotated[str | None, Option(metavar="HOST:PORT", help="Where to serve it. [default: 127.0.0.1:8081]")]
Open = Annotated[bool, Option("--open", help="Open the page in a browser, if there is one.")]
Station = Annotated[str | None, Option(metavar="NAME", help="The station's name, for the page and Kraken's outputs.")]
Position = Annotated[str | None, Option(metavar="LAT,LON", help="The station's position, in degrees.")]

Azimuths = Annotated[str | None, Option(metavar="DEG,...", help="The sources' azimuths.")]
Elevations = Annotated[str | None, Option(metavar="DEG,...", help="Their elevations.")]
Mu = Annotated[list[str] | None, Option(metavar="RAD,...", help="Or their μ; on a grid, repeat it for each source.")]
Snr = Annotated[str | None, Option(metavar="DB,...", help="On each sensor, for all sources or for each. [default: 10]")]
Snapshots = Annotated[int | None, Option(metavar="N", help="Snapshots an estimate. [default: 4096]")]
Phases = Annotated[str | None, Option(metavar="RAD,...", help="Rotation phases. [default: spread over π]")]
Correlation = Annotated[float | None, Option(metavar="RHO", help="Between all sources; 1 is coherent. [default: 0]")]

_OF_SOURCE = (
    "array",
    "spacing",
    "radius",
    "mount",
    "order",
    "heading",
    "frequency",
    "rate",
    "tune",
    "gain",
    "channels",
    "file_type",
    "variable",
)
_OF_OUTPUTS = ("host", "style", "out", "publish", "display", "open_page", "listen", "station", "position")
_OF_SCENE = (
    "array",
    "spacing",
    "radius",
    "frequency",
    "azimuth",
    "elevation",
    "mu",
    "snr",
    "window",
    "phases",
    "correlation",
    "subarrays",
)


def of_source(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that are settings of its source."""
    return {name: arguments[name] for name in _OF_SOURCE if arguments.get(name) is not None}


def of_outputs(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that say where the estimates go."""
    return {name: arguments[name] for name in _OF_OUTPUTS if name in arguments}


def of_scene(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that describe a scene to predict or sweep."""
    return {name: arguments[name] for name in _OF_SCENE if arguments.get(name) not in (None, [])}

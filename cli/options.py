"""Options that several commands share. Blocks check the values."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from .topics import Topic, option

Input = Annotated[
    list[str],
    Argument(
        metavar="INPUT",
        help="Where the samples come from. Give a file (SigMF, NumPy, MATLAB, HDF5, WAV, CSV, .iqf or raw samples), "
        "one file per channel in the order of the channels, - for raw samples on standard input, a KrakenSDR "
        "(kraken://HOST "
        "for Heimdall v1, or kraken2://HOST for the v2 suite), GNU Radio (gnuradio://HOST:PORT), or another "
        "doaflow (tcp://HOST:PORT or ipc://PATH). A GNU Radio address may end in ? and these settings, joined by "
        "&: socket=sub|pull, tags=0|1 and layout=vector|interleaved.",
    ),
]
Array = Annotated[
    str | None,
    option(
        Topic.ARRAY,
        "ARRAY",
        "The layout and number of antennas: a line (ula:8), a rectangle (ura:6x4), a circle (uca:5), or a grid with "
        "no angles (grid:6x6x6). For any other layout, name a CSV file with one line per antenna. Its columns x, y "
        "and z are metres forward, left and up.",
    ),
]
Spacing = Annotated[
    str | None,
    option(
        Topic.ARRAY,
        "SIZE",
        "The distance between neighbouring antennas, as a length (36mm) or in wavelengths (0.5wl). Give one per "
        "dimension if they differ (0.79wl,0.94wl).",
    ),
]
Radius = Annotated[
    str | None, option(Topic.ARRAY, "SIZE", "The radius of a circle, as a length (0.2m) or in wavelengths (0.3wl).")
]
Mount = Annotated[
    str | None, option(Topic.ARRAY, "upright|flat", "How a rectangle is mounted. A flat one covers all 360 degrees.")
]
Order = Annotated[
    str | None,
    option(
        Topic.ARRAY, "LIST", "The receiver channel that each antenna is cabled to, counted from 0, such as 0,4,3,2,1."
    ),
]
Heading = Annotated[
    float | None,
    option(
        Topic.ARRAY,
        "DEG",
        "The compass direction that the array faces (its boresight), in degrees east of north. With --gps, it "
        "is the angle from the vehicle's front to the array's, clockwise.",
    ),
]
Frequency = Annotated[
    str | None,
    option(
        Topic.RADIO,
        "HZ",
        "The centre frequency, such as 433.92M. It replaces the value that a file states, but not the value that a "
        "radio states.",
    ),
]
Rate = Annotated[
    str | None,
    option(
        Topic.RADIO,
        "HZ",
        "Samples per second on each receiver channel. It replaces the value that a file states, but not the value "
        "that a radio states.",
    ),
]
Tune = Annotated[list[str] | None, option(Topic.RADIO, "HZ", "Tune a KrakenSDR to this centre frequency.")]
TuneOrScan = Annotated[
    list[str] | None,
    option(
        Topic.RADIO,
        "HZ",
        "Tune a KrakenSDR to this centre frequency. Give a list (433.92M,868.3M) or a range (430M:440M) to scan: the "
        "radio then visits each frequency in turn.",
    ),
]
Dwell = Annotated[
    str | None,
    option(
        Topic.RADIO,
        "SECONDS",
        "How long a scan listens at each frequency. The radio's recalibration comes on top of it. [default: 2]",
    ),
]
Gain = Annotated[str | None, option(Topic.RADIO, "DB", "Set the gain of a KrakenSDR to this many dB, or to auto.")]
Channels = Annotated[
    int | None,
    option(
        Topic.INPUT, "N", "The number of receiver channels in the input. Give it if --order picks only some of them."
    ),
]
FileType = Annotated[
    str | None,
    option(
        Topic.INPUT,
        "TYPE",
        "The format of the file, if its name does not show it: sigmf, npy, npz, mat, hdf5, wav, csv or iqf. For raw "
        "samples, give their type: cf32 or cf64 for floats, sc16 or cs16 for 16 bits, and cs8 or cu8 for 8 bits.",
    ),
]
Layout = Annotated[
    str | None,
    option(
        Topic.INPUT,
        "interleaved|planar",
        "The order of the channels in a raw file. An interleaved file has one sample from each channel in turn, and a "
        "planar file has one whole channel after another.",
    ),
]
Variable = Annotated[str | None, option(Topic.INPUT, "NAME", "The array to read from a .mat, .npz or HDF5 file.")]

Offset = Annotated[
    list[str] | None,
    option(
        Topic.BAND,
        "HZ|all|auto",
        "Watch only a slice of the band, this far from the centre frequency. Repeat the option to watch several "
        "slices; the results number them as `channel`. With all, every signal in the band gets a bearing. With auto, "
        "the strongest signal at each time does.",
    ),
]
Bandwidth = Annotated[
    str | None,
    option(Topic.BAND, "HZ", "The width of the slice of the band that is watched. [default: 12.5k with --offset]"),
]
Subarrays = Annotated[
    str | None,
    option(
        Topic.ESTIMATION,
        "L",
        "The number of subarrays, which are overlapping runs of neighbouring antennas. Averaging them (spatial "
        "smoothing) tells echoes apart. Give auto, 1 for no smoothing, or one number per dimension. [default: auto]",
    ),
]

Duration = Annotated[
    float | None,
    option(
        Topic.INPUT, "SECONDS", "Stop after this many seconds of signal. With a radio, they are seconds by the clock."
    ),
]
Format = Annotated[
    str | None,
    option(
        Topic.OUTPUT,
        "table|jsonl|csv",
        "The format of the results. By default it follows the ending of the --out file, or else it is a table.",
        "--format",
    ),
]
Out = Annotated[Path | None, option(Topic.OUTPUT, "FILE", "Write the results to this file instead of standard output.")]
Overwrite = Annotated[bool, option(Topic.OUTPUT, None, "Replace a recording that has the same name.", "--overwrite")]
Publish = Annotated[
    str | None,
    option(
        Topic.OUTPUT,
        "ADDRESS",
        "Publish the estimates at this address, so that `doaflow display` can show them on another machine.",
    ),
]
Display = Annotated[bool, option(Topic.PAGE, None, "Serve a web page that shows the bearings live.", "--display")]
Listen = Annotated[
    str | None, option(Topic.PAGE, "HOST:PORT", "The address to serve the page on. [default: 127.0.0.1:8081]")
]
Open = Annotated[bool, option(Topic.PAGE, None, "Open the page in a browser, if this machine has one.", "--open")]
Station = Annotated[
    str | None,
    option(
        Topic.STATION,
        "NAME",
        "The name of the station. It appears in the records, on the page and in the files that Kraken's programs read.",
    ),
]
ReportFrequency = Annotated[
    str | None,
    option(
        Topic.PAGE, "HZ", "The frequency to give DF-Aggregator, which crosses only bearings whose frequencies agree."
    ),
]
Position = Annotated[
    str | None, option(Topic.STATION, "LAT,LON", "Where a fixed station is, such as 51.5,-0.25 or \"51°30'N 0°15'W\".")
]
Gps = Annotated[
    str | None,
    option(
        Topic.STATION,
        "SOURCE",
        "Where a moving station's position and heading come from: gpsd://HOST, a serial receiver such as /dev/ttyUSB0, "
        "or an NMEA or GPX log, which is matched to the recording by time. --heading is then the angle from the "
        "vehicle's front to the array's.",
    ),
]
GpsOffset = Annotated[
    float | None,
    option(
        Topic.STATION,
        "SECONDS",
        "The seconds to add to the recording's times, to get the GPS's. If the recording states no time of day, give "
        "the seconds from the log's first position to the first sample.",
    ),
]
Tiles = Annotated[
    str | None,
    option(
        Topic.PAGE,
        "FILE|ADDRESS",
        "The background of the map: an MBTiles file, or a tile address such as https://HOST/{z}/{x}/{y}.png. Without "
        "it, the map is a plain grid, and no other server is contacted.",
    ),
]
PrintGraph = Annotated[
    bool, option(Topic.OUTPUT, None, "Print the graph of blocks as a TOML file, and do not run it.", "--print-graph")
]

Azimuths = Annotated[
    str | None,
    option(
        Topic.SCENE,
        "DEG,...",
        "The azimuth of each transmitter, in degrees clockwise from the direction that the array faces.",
    ),
]
Elevations = Annotated[str | None, option(Topic.SCENE, "DEG,...", "The elevation of each transmitter, in degrees.")]
Mu = Annotated[
    list[str] | None,
    option(
        Topic.SCENE,
        "RAD,...",
        "Place the transmitters by μ instead of by angles. μ is the phase step from one antenna to the next, in "
        "radians. If the array has several dimensions, repeat the option for each transmitter.",
    ),
]
Snr = Annotated[
    str | None,
    option(
        Topic.SCENE,
        "DB,...",
        "The signal-to-noise ratio at each antenna. Give one value for all transmitters, or one for each. [default: "
        "10]",
    ),
]
Snapshots = Annotated[
    int | None,
    option(
        Topic.ESTIMATION,
        "N",
        "Samples per receiver channel that go into each estimate. One sample from every channel is called a snapshot. "
        "[default: 4096]",
    ),
]
Phases = Annotated[
    str | None,
    option(
        Topic.SCENE,
        "RAD,...",
        "The rotation phase of each transmitter, which is the phase of its carrier at the centre of the array. "
        "[default: spread evenly over π]",
    ),
]
Correlation = Annotated[
    float | None,
    option(
        Topic.SCENE,
        "RHO",
        "The correlation between each pair of signals. 1 makes them exact (coherent) echoes of each other. [default: "
        "0]",
    ),
]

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


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's arguments, under the names of their options."""
    return {{"style": "format", "open_page": "open"}.get(name, name): value for name, value in arguments.items()}


def of_source(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that are settings of its source."""
    from ..flowgraphs.commands import options

    return options.of_source(arguments)


def of_outputs(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that say where the estimates go."""
    from ..flowgraphs.commands import options

    return options.of_outputs(given(arguments))


def of_scene(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that describe a scene to predict or sweep."""
    return {name: arguments[name] for name in _OF_SCENE if arguments.get(name) not in (None, [])}

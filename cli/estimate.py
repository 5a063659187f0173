"""`doaflow estimate`."""

from pathlib import Path
from typing import Annotated

from . import console
from . import options as o
from .topics import Topic, option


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
    tune: o.TuneOrScan = None,
    dwell: o.Dwell = None,
    gain: o.Gain = None,
    channels: o.Channels = None,
    file_type: o.FileType = None,
    layout: o.Layout = None,
    variable: o.Variable = None,
    covariance: Annotated[
        int | None,
        option(Topic.INPUT, "N", "The file holds covariance matrices, E[x xᴴ], and each was made from N snapshots."),
    ] = None,
    calibration: Annotated[
        list[Path] | None,
        option(
            Topic.CALIBRATION,
            "FILE",
            "Correct each receiver channel's gain and phase with this file from `doaflow calibrate`. Repeat the "
            "option to apply several files.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        option(
            Topic.CALIBRATION,
            "DEG",
            "The rms phase error of the channels that the error bars should allow for. An error bar is the standard "
            "deviation of a bearing.",
        ),
    ] = None,
    noise: Annotated[
        str | None,
        option(
            Topic.CALIBRATION,
            "FILE",
            "A recording that holds only noise. It is used to even out (whiten) noise that differs between the "
            "antennas, or that they share.",
        ),
    ] = None,
    offset: o.Offset = None,
    bandwidth: o.Bandwidth = None,
    only: Annotated[
        list[str] | None,
        option(
            Topic.BAND,
            "HZ:HZ",
            "With --offset all or auto, watch only this range of frequencies, such as 433.1M:433.5M. Repeat the option "
            "to watch several.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None, option(Topic.BAND, "HZ:HZ", "Leave out this range of frequencies. Repeat it for several.")
    ] = None,
    false_alarms: Annotated[
        float | None,
        option(Topic.BAND, "N", "How often noise alone may pass for a signal in the band, per hour. [default: 1]"),
    ] = None,
    derotate: Annotated[
        bool, option(Topic.BAND, None, "Remove a carrier offset that all BPSK or AM transmitters share.", "--derotate")
    ] = False,
    window: o.Snapshots = None,
    hop: Annotated[
        int | None,
        option(
            Topic.ESTIMATION,
            "N",
            "Snapshots from the start of one window to the start of the next. A value below --window makes the "
            "windows overlap.",
        ),
    ] = None,
    sources: Annotated[
        str | None,
        option(
            Topic.ESTIMATION,
            "N|auto",
            "The number of transmitters. With auto, doaflow counts them, and finds those up to 60 dB weaker than the "
            "strongest. [default: auto]",
        ),
    ] = None,
    variant: Annotated[
        str | None,
        option(
            Topic.ESTIMATION,
            "NAME",
            "The form of the ESPRIT estimator: standard, unitary, nc-standard or nc-unitary. The nc forms are for "
            "non-circular signals, such as BPSK, PAM and AM. [default: unitary]",
        ),
    ] = None,
    elevation: Annotated[
        str | None,
        option(
            Topic.ESTIMATION,
            "DEG|auto",
            "The known elevation of the transmitters in degrees, or auto to estimate it on a circle or another level "
            "array. Without it, such an array still finds the azimuth of a raised transmitter.",
        ),
    ] = None,
    subarrays: o.Subarrays = None,
    refine: Annotated[
        bool,
        option(
            Topic.ESTIMATION,
            None,
            "Make each estimate more accurate, by moving it to the direction that fits the samples best (maximum "
            "likelihood).",
            "--refine",
        ),
    ] = False,
    track: Annotated[
        bool,
        option(
            Topic.ESTIMATION,
            None,
            "Follow each transmitter over time. It gets a track number that lasts, and a filtered angle.",
            "--track",
        ),
    ] = False,
    duration: o.Duration = None,
    style: o.Format = None,
    out: o.Out = None,
    annotate: Annotated[
        Path | None, option(Topic.OUTPUT, "FILE", "Save the estimates as SigMF annotations in this .sigmf-meta file.")
    ] = None,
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
    print_graph: o.PrintGraph = False,
) -> None:
    """Estimate bearings from a file or a radio."""
    options = o.given(locals())
    from ..flowgraphs.commands.estimate import estimation, files_read

    plan, _ = estimation(address, options, printed=True)
    if print_graph:
        plan.build().check()
        print(plan.text(), end="")
    else:
        console.execute(plan, duration, reads=files_read(options))

"""`doaflow predict`."""

from typing import Annotated

from . import options as o
from .topics import Topic, option


def command(
    array: o.Array = None,
    spacing: o.Spacing = None,
    radius: o.Radius = None,
    frequency: Annotated[
        str | None,
        option(Topic.ARRAY, "HZ", "The radio frequency. It is needed if the spacing or the radius is a length."),
    ] = None,
    azimuth: o.Azimuths = None,
    elevation: o.Elevations = None,
    mu: o.Mu = None,
    snr: o.Snr = None,
    window: o.Snapshots = None,
    phases: o.Phases = None,
    correlation: o.Correlation = None,
    subarrays: Annotated[
        str | None,
        option(
            Topic.ESTIMATION,
            "L",
            "The number of subarrays, which are overlapping runs of neighbouring antennas that spatial smoothing "
            "averages. By default a search finds the best number.",
        ),
    ] = None,
    target: Annotated[
        float | None,
        option(
            Topic.OUTPUT,
            "ERROR",
            "Also show how many snapshots or antennas bring the error down to this value. It is in degrees, or in "
            "radians with --mu.",
        ),
    ] = None,
    as_json: Annotated[
        bool, option(Topic.OUTPUT, None, "Print the figures of every transmitter, as JSON.", "--json")
    ] = False,
) -> None:
    """Predict the error of each estimator from theory alone."""
    scene = o.of_scene(locals())
    import orjson

    from ..studies.design import Design
    from ..studies.prediction import describe, predict

    answer = predict(Design(**scene), target)
    print(orjson.dumps(answer).decode() if as_json else "\n".join(describe(answer)))

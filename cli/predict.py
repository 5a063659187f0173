"""`doaflow predict`."""

from typing import Annotated

from typer import Option

from . import options as o


def command(
    array: o.Array = None,
    spacing: o.Spacing = None,
    radius: o.Radius = None,
    frequency: Annotated[str | None, Option(metavar="HZ", help="For a size that is a length.")] = None,
    azimuth: o.Azimuths = None,
    elevation: o.Elevations = None,
    mu: o.Mu = None,
    snr: o.Snr = None,
    window: o.Snapshots = None,
    phases: o.Phases = None,
    correlation: o.Correlation = None,
    subarrays: Annotated[str | None, Option(metavar="L", help="By default the best, found by search.")] = None,
    target: Annotated[
        float | None, Option(metavar="ERROR", help="Say what reaches this: degrees, or with --mu radians.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Give every source's figures, as JSON.")] = False,
) -> None:
    """Predict each estimator's error, with no simulation."""
    scene = o.of_scene(locals())
    import orjson

    from ..studies.design import Design
    from ..studies.prediction import describe, predict

    answer = predict(Design(**scene), target)
    print(orjson.dumps(answer).decode() if as_json else "\n".join(describe(answer)))

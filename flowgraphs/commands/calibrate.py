"""The graph of `doaflow calibrate`."""

from pathlib import Path
from typing import Any

from ..plan import Plan
from .estimate import Processing, front_stages
from .inputs import add_source


def calibrator(
    address: str,
    options: dict[str, Any],
    chosen: Processing,
    path: Path,
    azimuth: float | None,
    elevation: float | None,
) -> Plan:
    """Any input to a calibration file."""
    plan = Plan()
    row = [add_source(plan, address, options)]
    if azimuth is None and not (options.get("spacing") or options.get("radius")) and options.get("array"):
        # A splitter feeds no antennas, so their size does not matter.
        kind = options["array"].strip().lower()[:3]
        plan.blocks["source"] |= {} if kind == "gri" else {"radius" if kind == "uca" else "spacing": "0.5wl"}
    row += [
        plan.add(name, kind, **settings)
        for name, kind, settings in front_stages(chosen, next(iter(chosen.offsets), None), 0)
    ]
    plan.rows.append(
        [*row, plan.add("calibration", "CalibrationSink", path=str(path), azimuth=azimuth, elevation=elevation)]
    )
    return plan

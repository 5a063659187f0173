"""The graph of `doaflow record`."""

from pathlib import Path
from typing import Any

from ..plan import Plan
from .inputs import add_source
from .station import gps_settings


def recorder(
    address: str | list[str],
    options: dict[str, Any],
    path: Path,
    overwrite: bool,
    gps: str | None = None,
    offset: float | None = None,
) -> Plan:
    """Any input to SigMF."""
    plan = Plan()
    source = add_source(plan, address, options)
    route = gps_settings(plan, gps, offset)
    plan.rows.append([source, plan.add("recording", "SigmfSink", path=str(path), overwrite=overwrite, **route)])
    return plan

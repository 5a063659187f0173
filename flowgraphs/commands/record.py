"""The graph of `doaflow record`."""

from pathlib import Path
from typing import Any

from ..plan import Plan
from .inputs import add_source


def recorder(address: str | list[str], options: dict[str, Any], path: Path, overwrite: bool) -> Plan:
    """Any input to SigMF."""
    plan = Plan()
    plan.rows.append(
        [add_source(plan, address, options), plan.add("recording", "SigmfSink", path=str(path), overwrite=overwrite)]
    )
    return plan

"""How the graphs that read an INPUT begin."""

from typing import Any

from ...runtime import BadInput
from ..catalogue import block_type
from ..plan import Plan
from .addresses import resolve


def add_source(plan: Plan, inputs: str | list[str], options: dict[str, Any]) -> str:
    """The source for an INPUT, or for one file per channel."""
    address, *more = [inputs] if isinstance(inputs, str) else inputs
    kind, settings = resolve(address)
    options = {name: value for name, value in options.items() if value is not None}
    if more and {resolve(each)[0] for each in (address, *more)} != {"FileSource"}:
        raise BadInput("several inputs must all be plain files, one per channel; give a radio or a pipe alone")
    if more and "covariance" in options:
        raise BadInput("--covariance reads one file of matrices; give only that")
    if "covariance" in options and kind == "FileSource":
        kind, settings["snapshots"] = "CovarianceSource", options.pop("covariance")
    settings |= options | ({"more_paths": more} if more else {})
    for name in sorted(options.keys() - block_type(kind).model_fields.keys()):
        raise BadInput(f"--{name.replace('_', '-')} does not apply to {address}")
    return plan.add("source", kind, **settings)


def subscriber(address: str) -> Plan:
    """Published estimates, up to their sinks."""
    plan = Plan()
    kind, settings = resolve(address if "://" in address else f"tcp://{address}")
    if kind != "FrameSource":
        raise BadInput(f"{address} publishes no estimates; for a radio, use `doaflow estimate --display`")
    plan.add("source", kind, **{"kind": "estimates", "socket": "sub", "persist": True} | settings)
    return plan

"""How the graphs that read an INPUT begin."""

from typing import Any

from ...runtime import BadInput
from ..catalogue import block_type
from ..plan import Plan
from .addresses import resolve


def add_source(plan: Plan, address: str, options: dict[str, Any]) -> str:
    """The source for an INPUT."""
    kind, settings = resolve(address)
    settings |= {name: value for name, value in options.items() if value is not None}
    for name in sorted(options.keys() & settings.keys() - block_type(kind).model_fields.keys()):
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

"""How the graphs that read an INPUT begin."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ...blocks import MemorySource
from ...formats.samples.variables import Contents, Variable, along, samples_in
from ...runtime import BadInput, Stream
from ..catalogue import block_type
from ..plan import Plan
from .addresses import resolve

Inputs = str | list[str] | np.ndarray


def add_source(plan: Plan, inputs: Inputs, options: dict[str, Any]) -> str:
    """The source for an INPUT, for one file per channel, or for samples in memory."""
    if isinstance(inputs, np.ndarray):
        return _add_samples(plan, inputs, options)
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


def _add_samples(plan: Plan, x: np.ndarray, options: dict[str, Any]) -> str:
    """They are understood as those of a .npy file are."""
    settings = {name: value for name, value in options.items() if name != "channels"}
    for name in sorted(settings.keys() - MemorySource.model_fields.keys()):
        raise BadInput(f"{name} does not apply to samples in memory; leave it out")
    blank = MemorySource(samples=x, **settings)
    blank.link.quiet = True
    channels = options.get("channels") or blank.describe(Stream(), assume_size=True).geometry.channels
    contents = Contents([Variable("", x.shape, x.dtype, lambda *span: x[along(*span)])])
    segment = samples_in(Path("the array of samples"), contents, channels, None, logging.getLogger("doaflow").warning)
    return plan.add("source", "MemorySource", samples=segment.read(0, segment.length), **settings)


def subscriber(address: str) -> Plan:
    """Published estimates, up to their sinks."""
    plan = Plan()
    kind, settings = resolve(address if "://" in address else f"tcp://{address}")
    if kind != "FrameSource":
        raise BadInput(f"{address} publishes no estimates; for a radio, use `doaflow estimate --display`")
    plan.add("source", kind, **{"kind": "estimates", "socket": "sub", "persist": True} | settings)
    return plan

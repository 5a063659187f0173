"""The graphs that read an INPUT: the usual estimator, a recorder and a calibrator."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..blocks import NoiseReference
from ..dsp.grid import checked_variant
from ..runtime import BadInput, Stream
from .addresses import resolve
from .catalogue import block_type
from .plan import Plan, toml_value


@dataclass
class Processing:
    """The options of `doaflow estimate` between the source and the sinks. None is the default."""

    window: int | None = None
    hop: int | None = None
    sources: str | None = None
    variant: str | None = None
    subarrays: str | None = None
    refine: bool = False
    track: bool = False
    derotate: bool = False
    calibration: list[Path] = field(default_factory=list)
    offsets: list[str] = field(default_factory=list)
    bandwidth: str | None = None
    noise: str | None = None
    tolerance: float | None = None
    tunable: bool = False  # Wire in, switched off, the blocks that the display may want.


def add_source(plan: Plan, address: str, options: dict[str, Any]) -> str:
    """The source for an INPUT."""
    kind, settings = resolve(address)
    settings |= {name: value for name, value in options.items() if value is not None}
    for name in sorted(options.keys() & settings.keys() - block_type(kind).model_fields.keys()):
        raise BadInput(f"--{name.replace('_', '-')} does not apply to {address}")
    return plan.add("source", kind, **settings)


def estimator(address: str, options: dict[str, Any], chosen: Processing) -> tuple[Plan, list[str]]:
    """The usual graph up to its sinks, and the blocks that give its estimates, one a channel."""
    plan = Plan()
    row = [add_source(plan, address, options)]
    stream = _stream_of(plan)
    if stream.array is None and plan.blocks["source"]["type"] != "FrameSource":
        raise BadInput("the input does not state its array; give --array, such as ula:8")
    # Our own frames state their array only when they come, too late to choose the estimator.
    circle = stream.array.circle if stream.array else str(options.get("array")).strip().lower().startswith("uca")
    if chosen.calibration:
        row.append(plan.add("calibration", "Calibration", files=list(map(str, chosen.calibration))))
    ends, offsets = [], [part for each in chosen.offsets for part in each.split(",")]
    for number, offset in enumerate(offsets or [None]):
        suffix = f"_{number}" if len(offsets) > 1 else ""
        stages = _front(chosen, offset, number)
        if chosen.noise:
            reference = _noise_reference(plan, chosen.noise, stages, stream)
            stages.append(("noise", "NoiseReference", reference.settings()))
        stages += _back(chosen, circle)
        plan.rows.append([*row, *(plan.add(name + suffix, kind, **settings) for name, kind, settings in stages)])
        row = row[-1:]
        ends.append(plan.rows[-1][-1])
    return plan, ends


Stage = tuple[str, str, dict[str, Any]]


def _front(chosen: Processing, offset: str | None, number: int) -> list[Stage]:
    stages: list[Stage] = []
    if offset or chosen.bandwidth or chosen.tunable:
        stages.append(
            ("channel", "Channelizer", {"offset": offset, "bandwidth": chosen.bandwidth, "channel": number or None})
        )
    if chosen.derotate:
        stages.append(("derotation", "Derotation", {"window": chosen.window}))
    return [*stages, ("covariance", "Covariance", {"window": chosen.window, "hop": chosen.hop})]


def _back(chosen: Processing, circle: bool) -> list[Stage]:
    sources = chosen.sources and toml_value(chosen.sources)
    stages: list[Stage] = []
    if circle:
        for option, value, harmless in (
            ("variant", chosen.variant, "unitary"),
            ("subarrays", chosen.subarrays, "auto"),
        ):
            if value and value.lower() not in (harmless, "1"):
                raise BadInput(f"--{option} does not apply to a circle, which is scanned and refined; leave it out")
        stages.append(("scan", "CircularScan", {"sources": sources}))
    else:
        variant = (chosen.variant or "unitary").strip().lower().replace("_", "-")
        try:
            augmented = checked_variant(variant)[1] == 2
        except ValueError as error:
            raise BadInput(str(error)) from None
        if augmented or chosen.tunable:
            stages.append(("augmentation", "NcAugmentation", {} if augmented else {"enabled": False}))
        stages.append(("smoothing", "SpatialSmoothing", {"subarrays": chosen.subarrays, "sources": sources}))
        stages.append(("esprit", "Esprit", {"variant": variant, "sources": sources}))
        stages += [("refinement", "Refinement", {})] * chosen.refine
    stages.append(("monitor", "ErrorMonitor", {"tolerance": chosen.tolerance}))
    return stages + [("tracker", "Tracker", {})] * chosen.track


def _stream_of(plan: Plan) -> Stream:
    """What the source states, with its warnings left for the real run."""
    source = plan.build().nodes["source"].block
    source.link.quiet = True
    return source.restart(Stream())


def _noise_reference(plan: Plan, path: str, front: list[Stage], stream: Stream) -> NoiseReference:
    """Measured through the same calibration and channel as the signal."""
    if front[0][2].get("offset") == "auto":
        raise BadInput("a noise reference is for one channel; give --offset a number")
    reader = block_type("FileSource")
    shared = {key: value for key, value in plan.blocks["source"].items() if key in reader.model_fields}
    shared |= {
        "path": path,
        "file_type": None,
        "variable": None,
        "rate": stream.rate,
        "channels": stream.channels or None,
    }
    if stream.array:  # Only the channels matter here, not the angles.
        shared |= {
            "array": f"grid:{stream.array.channels}",
            "spacing": None,
            "radius": None,
            "mount": None,
            "order": stream.order or None,
        }
    frames: Iterable[Any] = reader(**shared)
    stages = [("", "Calibration", plan.blocks["calibration"])] if "calibration" in plan.blocks else []
    for _, kind, settings in stages + [stage for stage in front if stage[1] != "Derotation"]:
        given = {key: value for key, value in settings.items() if value is not None and key not in ("type", "hop")}
        frames = block_type(kind)(**given)(frames)
    return NoiseReference.measured(frames)


def subscriber(address: str) -> Plan:
    """Published estimates, up to their sinks."""
    plan = Plan()
    kind, settings = resolve(address if "://" in address else f"tcp://{address}")
    if kind != "FrameSource":
        raise BadInput(f"{address} publishes no estimates; for a radio, use `doaflow estimate --display`")
    plan.add("source", kind, **{"kind": "estimates", "socket": "sub", "persist": True} | settings)
    return plan


def recorder(address: str, options: dict[str, Any], path: Path, overwrite: bool) -> Plan:
    """Any input to SigMF."""
    plan = Plan()
    plan.rows.append(
        [add_source(plan, address, options), plan.add("recording", "SigmfSink", path=str(path), overwrite=overwrite)]
    )
    return plan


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
        plan.add(name, kind, **settings) for name, kind, settings in _front(chosen, next(iter(chosen.offsets), None), 0)
    ]
    plan.rows.append(
        [*row, plan.add("calibration", "CalibrationSink", path=str(path), azimuth=azimuth, elevation=elevation)]
    )
    return plan

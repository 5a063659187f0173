"""The graph of `doaflow estimate`."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...blocks import NoiseReference
from ...dsp.geometry.arrays import Array
from ...dsp.geometry.grid import checked_variant
from ...formats.positions import positions_file, read_placement
from ...formats.typed import frequency_list
from ...runtime import BadInput, Stream
from ..catalogue import block_type
from ..plan import Plan, toml_value
from .inputs import Inputs, add_source
from .options import of_outputs, of_source, plain, texts
from .outputs import attach, attach_outputs
from .scanning import lengthen_memory, refuse_wide_scan


@dataclass
class Processing:
    """The options of `doaflow estimate` between the source and the sinks. None is the default."""

    window: int | None = None
    hop: int | None = None
    sources: str | None = None
    variant: str | None = None
    subarrays: str | int | list[int] | None = None
    refine: bool = False
    track: bool = False
    derotate: bool = False
    calibration: list[str] = field(default_factory=list)
    offsets: list[str] = field(default_factory=list)
    bandwidth: str | None = None
    noise: str | None = None
    tolerance: float | None = None
    elevation: str | None = None
    only: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    false_alarms: float | None = None
    tunable: bool = False  # Wire in, switched off, the blocks that the display may want.


def estimation(inputs: Inputs, options: dict[str, Any], printed: bool = False) -> tuple[Plan, list[str]]:
    """The graph for the options of `doaflow estimate`, and the blocks that give its final estimates."""
    singles = ("window", "hop", "variant", "subarrays", "bandwidth", "noise", "tolerance", "elevation", "false_alarms")
    values = {name: plain(options.get(name)) for name in singles}
    values |= {name: bool(options.get(name)) for name in ("refine", "track", "derotate")}
    values |= {name: texts(options.get(name)) for name in ("calibration", "only", "exclude")}
    chosen = Processing(
        **values,
        offsets=texts(options.get("offset")),
        sources=next(iter(texts(options.get("sources"))), None),
        tunable=bool(options.get("display") or options.get("open")),
    )
    plan, ends = estimator(inputs, of_source(options), chosen)
    ends = attach_outputs(plan, ends, printed=printed, **of_outputs(options))
    if options.get("annotate"):
        recording = plan.blocks["source"].get("path", "")
        attach(plan, ends, "annotations", "AnnotationSink", recording=recording, path=plain(options["annotate"]))
    return plan, ends


def files_read(options: dict[str, Any]) -> list[Path]:
    """Those that the graph's blocks do not name."""
    return list(map(Path, texts(options.get("noise"))))


def estimator(address: Inputs, options: dict[str, Any], chosen: Processing) -> tuple[Plan, list[str]]:
    """The graph up to its sinks, and the blocks that give its estimates, one per subband."""
    plan = Plan()
    row = [add_source(plan, address, options)]
    stream = _stream_of(plan)
    if stream.array is None and plan.blocks["source"]["type"] != "FrameSource":
        raise BadInput("the input does not state its array; give --array, such as ula:8")
    # Our own frames state their array only when they come, too late to choose the estimator.
    uniform = (stream.array or _named_array(plan.blocks["source"].get("array", "ula:2"))).uniform
    if plan.blocks["source"]["type"] == "CovarianceSource":
        _refuse_what_needs_samples(chosen)
        stages = _estimating_stages(replace(chosen, tunable=False), uniform)
        plan.rows.append([*row, *(plan.add(name, kind, **settings) for name, kind, settings in stages)])
        return plan, plan.rows[-1][-1:]
    if chosen.calibration or chosen.noise:
        refuse_wide_scan(plan, "--calibration" if chosen.calibration else "--noise")
    if chosen.calibration:
        row.append(plan.add("calibration", "Calibration", files=chosen.calibration))
    ends, offsets = [], [part for each in chosen.offsets for part in frequency_list(each, "--offset")]
    if search := _band_search(chosen, [each.strip().lower() for each in offsets]):
        stages = [search, *_estimating_stages(replace(chosen, tunable=False), uniform)]
        plan.rows.append([*row, *(plan.add(name, kind, **settings) for name, kind, settings in stages)])
        lengthen_memory(plan)
        return plan, plan.rows[-1][-1:]
    for number, offset in enumerate(offsets or [None]):
        suffix = f"_{number}" if len(offsets) > 1 else ""
        stages = front_stages(chosen, offset, number)
        if chosen.noise:
            reference = _noise_reference(plan, chosen.noise, stages, stream)
            stages.append(("noise", "NoiseReference", reference.settings()))
        stages += _estimating_stages(chosen, uniform)
        plan.rows.append([*row, *(plan.add(name + suffix, kind, **settings) for name, kind, settings in stages)])
        row = row[-1:]
        ends.append(plan.rows[-1][-1])
    lengthen_memory(plan)
    return plan, ends


def _refuse_what_needs_samples(chosen: Processing) -> None:
    if (chosen.variant or "").strip().lower().startswith("nc"):
        raise BadInput(
            "the NC variants need the pseudo-covariance, E[x xᵀ], which a covariance matrix does not hold; use "
            "--variant unitary, or give the samples"
        )
    for name in ("window", "hop", "derotate", "calibration", "offsets", "bandwidth", "noise", "only", "exclude"):
        if getattr(chosen, name):
            raise BadInput(f"--{name.removesuffix('s')} works on samples, and --covariance has none; leave it out")


def _named_array(text: str) -> Array:
    try:
        return read_placement(path).array if (path := positions_file(text)) else Array.parse(text)
    except ValueError as error:
        raise BadInput(str(error)) from None


Stage = tuple[str, str, dict[str, Any]]


def _band_search(chosen: Processing, offsets: list[str]) -> Stage | None:
    """The search that sums each signal as suits it. With fixed windows, `auto` steers a subband instead."""
    fixed = [name for name in ("window", "hop", "bandwidth", "derotate", "noise") if getattr(chosen, name)]
    fixed += ["variant"] * (chosen.variant or "").strip().lower().startswith("nc")
    settings = {"only": chosen.only or None, "exclude": chosen.exclude or None, "false_alarms": chosen.false_alarms}
    if "all" in offsets and (fixed or len(offsets) > 1):
        what = f"this --{fixed[0]}" if fixed else "another --offset"
        raise BadInput(f"--offset all finds each signal's own band and time, so {what} does not apply; leave it out")
    if offsets == ["all"] or (offsets == ["auto"] and not fixed):
        return "band", "WholeBand", settings | {"strongest": offsets == ["auto"] or None}
    if any(each is not None for each in settings.values()):
        raise BadInput("--only, --exclude and --false-alarms need --offset all, or --offset auto with no --window")
    return None


def front_stages(chosen: Processing, offset: str | None, number: int) -> list[Stage]:
    """The blocks that lead from samples to windows."""
    stages: list[Stage] = []
    if offset or chosen.bandwidth or chosen.tunable:
        stages.append(
            ("channel", "Channelizer", {"offset": offset, "bandwidth": chosen.bandwidth, "channel": number or None})
        )
    if chosen.derotate:
        stages.append(("derotation", "Derotation", {"window": chosen.window}))
    return [*stages, ("covariance", "Covariance", {"window": chosen.window, "hop": chosen.hop})]


def _estimating_stages(chosen: Processing, uniform: bool) -> list[Stage]:
    sources = chosen.sources and toml_value(chosen.sources)
    stages: list[Stage] = []
    if not uniform:
        for option, value, harmless in (
            ("variant", chosen.variant, "unitary"),
            ("subarrays", chosen.subarrays, "auto"),
        ):
            if value and str(value).lower() not in (harmless, "1"):
                raise BadInput(
                    f"--{option} needs a uniform grid, and does not apply to a circle or other positions; leave it out"
                )
        stages.append(("scan", "Scan", {"sources": sources, "elevation": chosen.elevation}))
    else:
        variant = (chosen.variant or "unitary").strip().lower().replace("_", "-")
        try:
            augmented = checked_variant(variant)[1] == 2
        except ValueError as error:
            raise BadInput(str(error)) from None
        if augmented or chosen.tunable:
            stages.append(("augmentation", "NcAugmentation", {} if augmented else {"enabled": False}))
        stages.append(("smoothing", "SpatialSmoothing", {"subarrays": chosen.subarrays, "sources": sources}))
        stages.append(("esprit", "Esprit", {"variant": variant, "sources": sources, "elevation": chosen.elevation}))
        stages += [("refinement", "Refinement", {})] * chosen.refine
    stages.append(("monitor", "ErrorMonitor", {"tolerance": chosen.tolerance}))
    return stages + [("tracker", "Tracker", {})] * chosen.track


def _stream_of(plan: Plan) -> Stream:
    """What the source states, with its warnings left for the real run."""
    source = plan.build().nodes["source"].block
    source.link.quiet = True
    return source.restart(Stream())


def _noise_reference(plan: Plan, path: str, front: list[Stage], stream: Stream) -> NoiseReference:
    """Measured through the same calibration and subband as the signal."""
    if front[0][2].get("offset") == "auto":
        raise BadInput("a noise reference is for one channel; give --offset a number")
    reader = block_type("FileSource")
    shared = {key: value for key, value in plan.blocks["source"].items() if key in reader.model_fields}
    shared |= {
        "path": path,
        "more_paths": [],
        "file_type": shared.get("file_type") if Path(path).suffix == Path(shared.get("path", "")).suffix else None,
        "layout": shared.get("layout") if Path(path).suffix == Path(shared.get("path", "-")).suffix else None,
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

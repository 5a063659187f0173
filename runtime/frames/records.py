"""Estimates as the records that every sink writes. docs/formats.md lists the fields.

Records are written as JSON a column at a time, and dictionaries are read back from that: it is
several times faster than making a Python object of each number.
"""

import functools
from typing import Any

import numpy as np
import orjson

from ...dsp.accuracy.monitor import Assessment
from ...dsp.accuracy.verdict import flag_imprecise
from ...dsp.flags import Flag, flag_names
from ...dsp.geometry.grid import wrap
from .hints import hints
from .stream import Stream
from .windows import Estimates, source_dtype

VERSION = 1
Record = dict[str, Any]
# Numbers with one row per object, the JSON of each object's value, or one value for all.
_Column = np.ndarray | list[bytes] | float | str | None


def describe_sources(batch: Estimates, assessment: Assessment | None) -> np.ndarray:
    """W x d of `source_dtype`: the angles, and with an assessment their errors."""
    stream, theta, modes = batch.stream, batch.theta, batch.theta.shape[2] - 1
    mu = theta[..., :modes].reshape(-1, modes)
    sources = np.empty(len(mu), source_dtype(modes))
    if assessment:
        for name in ("error", "noise_error", "bound"):
            sources[name] = getattr(assessment, name).reshape(-1, modes, modes)
        sources["snr"], sources["flags"] = assessment.snr.reshape(-1), assessment.source_flags.reshape(-1)
    else:
        sources.view(float).fill(np.nan)
        sources["flags"] = Flag.UNCHECKED.value
    error = sources["error"] if assessment else np.zeros((len(mu), modes, modes))
    if stream.geometry.uniform and (scales := batch.scales) is not None:  # μ grows with the frequency.
        scales = scales.repeat(theta.shape[1])[:, None, None]
        directions = stream.aperture.directions(mu / scales[:, 0], error / scales**2)
        directions = directions._replace(jacobian=directions.jacobian / scales)
    else:
        directions = stream.aperture.directions(mu, error)
    sources["angles"], sources["track"] = directions.angles, -1
    for name in ("error", "noise_error", "bound"):
        sources[f"angle_{name}"] = directions.covariance(sources[name])
    sources["flags"] = flag_imprecise(sources["flags"] | directions.flags, sources["angle_error"][:, 0, 0])
    return sources.reshape(theta.shape[:2])


def records(batch: Estimates) -> list[Record]:
    """Turn estimates into the records that the sinks write. docs/formats.md lists their fields and units.

    Args:
        batch: A frame of estimates, which holds W windows.

    Returns:
        W dictionaries, one per window. A value that is not known is None.
    """
    return list(map(orjson.loads, json_lines(batch)))


def json_lines(batch: Estimates) -> list[bytes]:
    """The records as lines of JSON."""
    stream, windows, frequency = batch.stream, batch.windows, batch.stream.frequency
    columns: dict[str, _Column] = {
        "version": VERSION,
        "channel": int(stream.channel),
        "window": windows["index"],
        **{name: windows[name] for name in ("start", "snapshots", "time", "utc")},
        "frequency_hz": frequency and (int if frequency == int(frequency) else float)(frequency),
        "offset_hz": float(stream.offset),
        "bandwidth_hz": stream.bandwidth or stream.rate,
        "duration": batch.spans / stream.rate if stream.rate else None,
        "station": stream.station,
        **{name: None if batch.places is None else batch.places[name] for name in ("latitude", "longitude")},
        "heading_deg": batch.headings,
        "flags": list(map(_flag_list, windows["flags"].tolist())),
    }
    if batch.of_signals:
        offsets = windows["offset"].round()
        columns |= {"channel": windows["channel"], "offset_hz": stream.offset + offsets}
        columns["bandwidth_hz"] = windows["bandwidth"].round()
        columns["frequency_hz"] = frequency and (frequency + offsets).round().astype(np.int64)
    with np.errstate(invalid="ignore", divide="ignore"):
        columns["sources"] = _lists(_objects(_source_columns(batch)), windows["count"])
    if batch.tracks is not None:
        tracks = batch.tracks[batch.tracks["window"].argsort(kind="stable")]
        counts = np.bincount(tracks["window"], minlength=len(batch))
        columns["tracks"] = _lists(_objects(_track_columns(batch, tracks)), counts)
    lines = _objects(columns, end=b"\n")
    for row, hint in hints(batch).items():
        lines[row] = b'%b,"hint":%b}\n' % (lines[row].removesuffix(b"}\n"), orjson.dumps(hint))
    return lines


def _objects(columns: dict[str, _Column], end: bytes = b"") -> list[bytes]:
    """One JSON object per row. orjson writes null for what is not finite."""
    members, texts = [], []
    for name, column in columns.items():
        place = b"%b"
        if isinstance(column, np.ndarray):
            if not len(column):
                return []
            text = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
            place = b"%b" if column.ndim == 1 else b"[%b]"
            texts.append(text[1:-1].split(b",") if column.ndim == 1 else text[2:-2].split(b"],["))
        elif isinstance(column, list):
            texts.append(column)
        else:
            place = orjson.dumps(column).replace(b"%", b"%%")
        members.append(b'"%b":%b' % (name.encode(), place))
    return list(map((b"{%b}%b" % (b",".join(members), end)).__mod__, zip(*texts)))


def _lists(objects: list[bytes], counts: np.ndarray) -> list[bytes]:
    ends = counts.cumsum().tolist()
    return [b"[%b]" % b",".join(objects[first:end]) for first, end in zip([0, *ends], ends)]


@functools.lru_cache(maxsize=256)
def _flag_list(flags: int) -> bytes:
    return orjson.dumps(flag_names(flags))


def _std(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(covariance.diagonal(0, 1, 2))


def compass_columns(batch: Estimates, windows: np.ndarray, sources: np.ndarray) -> dict[str, np.ndarray | None]:
    """For these sources, each in its row of the batch: the compass bearing, its bar and its mirror image."""
    names, headings = ("bearing_deg", "bearing_std_deg", "mirror_bearing_deg"), batch.headings
    if headings is None:
        return dict.fromkeys(names)
    heading, azimuth = headings[windows], np.degrees(sources["angles"][:, 0])
    doubt = 0 if batch.places is None else batch.places["heading_std"][windows]
    std = np.minimum(np.hypot(np.degrees(np.sqrt(sources["angle_error"][:, 0, 0])), doubt), 180)
    two_sided = batch.stream.aperture.sight in ("line", "upright")
    mirror = (heading + 180 - azimuth) % 360 if two_sided else None
    return dict(zip(names, ((heading + azimuth) % 360, np.where(np.isnan(heading), np.nan, std), mirror)))


def _source_columns(batch: Estimates) -> dict[str, _Column]:
    stream = batch.stream
    present = np.arange(batch.theta.shape[1]) < batch.windows["count"][:, None]
    sources = (describe_sources(batch, None) if batch.sources is None else batch.sources)[present]
    parameters = batch.theta[present][:, :-1]
    modes, elevated = slice(None if stream.geometry.uniform else 0), stream.aperture.gives_elevation
    angles = np.degrees(sources["angles"])
    spread, noise, bound = (
        np.minimum(np.degrees(_std(sources[f"angle_{name}"])), 180) for name in ("error", "noise_error", "bound")
    )
    columns: dict[str, _Column] = {
        "mu": parameters[:, modes],
        "mu_std": _std(sources["error"])[:, modes],
        "mu_noise_std": _std(sources["noise_error"])[:, modes],
        "mu_bound_std": _std(sources["bound"])[:, modes],
        "azimuth_deg": angles[:, 0],
        "azimuth_std_deg": spread[:, 0],
        "azimuth_noise_std_deg": noise[:, 0],
        "azimuth_bound_deg": bound[:, 0],
        "elevation_deg": angles[:, 1] if elevated else None,
        "elevation_std_deg": spread[:, 1] if elevated else None,
        "elevation_noise_std_deg": noise[:, 1] if elevated else None,
        "elevation_bound_deg": bound[:, 1] if elevated else None,
        **compass_columns(batch, np.nonzero(present)[0], sources),
        "snr_db": 10 * np.log10(sources["snr"]),
    }
    if batch.truth is not None and batch.truth.shape[1]:
        columns |= _true_errors(stream, parameters, sources["angles"], batch.truth[np.nonzero(present)[0]])
    columns["track"] = [b"null" if track < 0 else b"%d" % track for track in sources["track"].tolist()]
    return columns | {"trusted": batch.trusted[present], "flags": list(map(_flag_list, sources["flags"].tolist()))}


def _true_errors(stream: Stream, parameters: np.ndarray, angles: np.ndarray, truth: np.ndarray) -> dict[str, _Column]:
    """Each estimate less the nearest true source. The truth is μ on a uniform grid, and otherwise angles."""
    uniform, modes = stream.geometry.uniform, stream.aperture.modes
    if not uniform:
        truth = np.pad(truth, ((0, 0), (0, 0), (0, 2 - truth.shape[2])))[..., :modes]
    offsets = wrap((parameters if uniform else angles[:, :modes])[:, None] - truth)
    error = offsets[np.arange(len(offsets)), np.nan_to_num((offsets**2).sum(axis=2), nan=np.inf).argmin(axis=1)]
    if uniform:
        true = stream.aperture.directions(wrap(parameters - error), np.full((len(error), modes, modes), 1e-6)).angles
        missed = wrap(np.degrees(angles) - np.degrees(true), 360)
    else:
        missed = np.degrees(np.pad(error, ((0, 0), (0, 2 - modes)), constant_values=np.nan))
    mu_error = error if uniform else error[:, :0]
    return {"mu_error": mu_error, "azimuth_error_deg": missed[:, 0], "elevation_error_deg": missed[:, 1]}


def _track_columns(batch: Estimates, tracks: np.ndarray) -> dict[str, _Column]:
    stream, headings = batch.stream, batch.headings
    columns: dict[str, _Column] = {"track": tracks["track"], "coasting": tracks["coasting"]}
    names = ("value", "std", "rate", "rate_std")
    if stream.wavelengths is None:
        fields = ("mu", "mu_std", "mu_rate", "mu_rate_std")
        return columns | {field: tracks[name][:, : len(stream.shape)] for field, name in zip(fields, names)}
    for axis, angle in enumerate(("azimuth", "elevation")):
        fields = (f"{angle}_deg", f"{angle}_std_deg", f"{angle}_rate_deg", f"{angle}_rate_std_deg")
        columns |= {field: np.degrees(tracks[name][:, axis]) for field, name in zip(fields, names)}
    azimuths = np.degrees(tracks["value"][:, 0])
    return columns | {"bearing_deg": None if headings is None else (azimuths + headings[tracks["window"]]) % 360}

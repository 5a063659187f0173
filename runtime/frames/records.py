"""Estimates as the records that every sink writes. docs/formats.md lists the fields.

Records are written as JSON a column at a time, and dictionaries are read back from that: it is
several times faster than making a Python object of each number.
"""

import functools
from typing import Any

import numpy as np
import orjson

from ...dsp.accuracy.monitor import Assessment
from ...dsp.flags import MODEL_MISMATCH, flag_names
from ...dsp.geometry.angles import to_directions
from ...dsp.geometry.grid import wrap
from .stream import Stream
from .windows import Estimates, source_dtype

VERSION = 1
Record = dict[str, Any]
# Numbers with one row per object, the JSON of each object's value, or one value for all.
_Column = np.ndarray | list[bytes] | float | None


def describe_sources(stream: Stream, theta: np.ndarray, assessment: Assessment | None) -> np.ndarray:
    """W x d of `source_dtype`: the angles, and with an assessment their errors."""
    modes = theta.shape[2] - 1
    mu = theta[..., :modes].reshape(-1, modes)
    sources = np.empty(len(mu), source_dtype(modes))
    if assessment:
        for name in ("error", "noise_error", "bound"):
            sources[name] = getattr(assessment, name).reshape(-1, modes, modes)
        sources["snr"], sources["flags"] = assessment.snr.reshape(-1), assessment.source_flags.reshape(-1)
    else:
        sources.view(float).fill(np.nan)
        sources["flags"] = 0
    error = sources["error"] if assessment else np.zeros((len(mu), modes, modes))
    directions = to_directions(stream.geometry, stream.wavelengths, mu, error)
    sources["angles"], sources["track"] = directions.angles, -1
    sources["angle_error"] = directions.covariance(sources["error"])
    sources["angle_bound"] = directions.covariance(sources["bound"])
    sources["flags"] |= directions.flags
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
        "flags": list(map(_flag_list, windows["flags"].tolist())),
    }
    with np.errstate(invalid="ignore", divide="ignore"):
        columns["sources"] = _lists(_objects(_source_columns(batch)), windows["count"])
    if batch.tracks is not None:
        tracks = batch.tracks[batch.tracks["window"].argsort(kind="stable")]
        counts = np.bincount(tracks["window"], minlength=len(batch))
        columns["tracks"] = _lists(_objects(_track_columns(stream, tracks)), counts)
    lines = _objects(columns, end=b"\n")
    for row, hint in hints(batch).items():
        lines[row] = b'%b,"hint":%b}\n' % (lines[row].removesuffix(b"}\n"), orjson.dumps(hint))
    return lines


def hints(batch: Estimates) -> dict[int, str]:
    """What to check, for each row of the batch that has `model_mismatch`."""
    rows = (batch.windows["flags"] & MODEL_MISMATCH).nonzero()[0].tolist()
    return {row: _hint(*batch.windows["suspects"][row]) for row in rows}


def _hint(first: int, second: int) -> str:
    """Past one bad channel the fit itself is off, so which channels fit worst is only a lead."""
    if first >= 0 and second < 0:
        return f"channel {first} does not fit; check its cable and antenna, then calibrate"
    lead = f"channels {first} and {second} fit worst; " if second >= 0 else ""
    return lead + "check for swapped cables, a lost calibration, a wrong size or source count, echoes, or a DC spike"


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
            place = orjson.dumps(column)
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


def _bearing(stream: Stream, azimuth_deg: np.ndarray) -> _Column:
    return None if stream.heading is None else (azimuth_deg + stream.heading) % 360


def _source_columns(batch: Estimates) -> dict[str, _Column]:
    stream = batch.stream
    present = np.arange(batch.theta.shape[1]) < batch.windows["count"][:, None]
    sources = (describe_sources(stream, batch.theta, None) if batch.sources is None else batch.sources)[present]
    parameters = batch.theta[present][:, :-1]
    modes, elevated = slice(0 if stream.geometry.circle else None), stream.geometry.kind == "ura"
    angles = np.degrees(sources["angles"])
    spread, bound = (np.minimum(np.degrees(_std(sources[name])), 180) for name in ("angle_error", "angle_bound"))
    columns: dict[str, _Column] = {
        "mu": parameters[:, modes],
        "mu_std": _std(sources["error"])[:, modes],
        "mu_noise_std": _std(sources["noise_error"])[:, modes],
        "mu_bound_std": _std(sources["bound"])[:, modes],
        "azimuth_deg": angles[:, 0],
        "azimuth_std_deg": spread[:, 0],
        "azimuth_bound_deg": bound[:, 0],
        "elevation_deg": angles[:, 1] if elevated else None,
        "elevation_std_deg": spread[:, 1] if elevated else None,
        "elevation_bound_deg": bound[:, 1] if elevated else None,
        "bearing_deg": _bearing(stream, angles[:, 0]),
        "snr_db": 10 * np.log10(sources["snr"]),
    }
    if batch.truth is not None and batch.truth.shape[1]:
        offsets = wrap(parameters[:, None] - batch.truth[np.nonzero(present)[0]])
        nearest = np.nan_to_num((offsets**2).sum(axis=2), nan=np.inf).argmin(axis=1)
        error = offsets[np.arange(len(offsets)), nearest]
        size, exact = stream.wavelengths, np.zeros_like(sources["error"])
        true = to_directions(stream.geometry, size, wrap(parameters - error), exact + 1e-6).angles
        missed = wrap(angles - np.degrees(true), 360)
        columns |= {"mu_error": error[:, modes], "azimuth_error_deg": missed[:, 0], "elevation_error_deg": missed[:, 1]}
    columns["track"] = [b"null" if track < 0 else b"%d" % track for track in sources["track"].tolist()]
    return columns | {"flags": list(map(_flag_list, sources["flags"].tolist()))}


def _track_columns(stream: Stream, tracks: np.ndarray) -> dict[str, _Column]:
    columns: dict[str, _Column] = {"track": tracks["track"], "coasting": tracks["coasting"]}
    names = ("value", "std", "rate", "rate_std")
    if stream.wavelengths is None:
        fields = ("mu", "mu_std", "mu_rate", "mu_rate_std")
        return columns | {field: tracks[name][:, : len(stream.shape)] for field, name in zip(fields, names)}
    for axis, angle in enumerate(("azimuth", "elevation")):
        fields = (f"{angle}_deg", f"{angle}_std_deg", f"{angle}_rate_deg", f"{angle}_rate_std_deg")
        columns |= {field: np.degrees(tracks[name][:, axis]) for field, name in zip(fields, names)}
    return columns | {"bearing_deg": _bearing(stream, np.degrees(tracks["value"][:, 0]))}

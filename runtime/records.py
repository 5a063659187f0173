"""Estimates as the plain records that every sink writes. docs/formats.md lists the fields."""

from typing import Any

import numpy as np

from ..dsp.angles import to_directions
from ..dsp.flags import MODEL_MISMATCH, flag_names
from ..dsp.grid import wrap
from ..dsp.monitor import Assessment
from .frames import Estimates, source_dtype
from .stream import Stream

VERSION = 1
Record = dict[str, Any]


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
    directions = to_directions(stream.geometry, stream.geometry.wavelengths(stream.frequency), mu, error)
    sources["angles"], sources["track"] = directions.angles, -1
    sources["angle_error"] = directions.covariance(sources["error"])
    sources["angle_bound"] = directions.covariance(sources["bound"])
    sources["flags"] |= directions.flags
    return sources.reshape(theta.shape[:2])


def records(batch: Estimates) -> list[Record]:
    """One record a window. Unknown values are None."""
    stream, windows = batch.stream, batch.windows
    with np.errstate(invalid="ignore", divide="ignore"):
        sources = _source_records(batch)
    frequency = stream.frequency
    frequency = int(frequency) if frequency and frequency == int(frequency) else frequency
    out: list[Record] = []
    used = 0
    columns = [windows[name].tolist() for name in ("index", "start", "snapshots", "flags", "count")]
    for index, start, snapshots, flags, count, time, utc in zip(*columns, *_plain(windows["time"], windows["utc"])):
        record = {
            "version": VERSION,
            "channel": stream.channel,
            "window": index,
            "start": start,
            "snapshots": snapshots,
            "time": time,
            "utc": utc,
            "frequency_hz": frequency,
            "flags": flag_names(flags),
            "sources": sources[used : used + count],
        }
        if flags & MODEL_MISMATCH:
            record["hint"] = _hint(*windows["suspects"][len(out)])
        out.append(record)
        used += count
    if batch.tracks is not None:
        for record in out:
            record["tracks"] = []
        for row, track in zip(batch.tracks["window"].tolist(), _track_records(stream, batch.tracks)):
            out[row]["tracks"].append(track)
    return out


def _hint(first: int, second: int) -> str:
    """Past one bad channel the fit itself is off, so which channels fit worst is only a lead."""
    if first >= 0 and second < 0:
        return f"channel {first} does not fit; check its cable and antenna, then calibrate"
    lead = f"channels {first} and {second} fit worst; " if second >= 0 else ""
    return lead + "check for swapped cables, a lost calibration, a wrong size or source count, echoes, or a DC spike"


def _plain(*arrays: np.ndarray) -> list[list[Any]]:
    """Lists, with None for what is not finite."""
    out = []
    for values in arrays:
        finite = np.isfinite(values)
        out.append((values if finite.all() else np.where(finite, values, None)).tolist())  # type: ignore[call-overload]
    return out


def _std(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("nrr->nr", covariance))


def _rows(columns: dict[str, np.ndarray]) -> list[Record]:
    return [dict(zip(columns, row)) for row in zip(*_plain(*columns.values()))]


def _bearing(stream: Stream, azimuth_deg: np.ndarray) -> np.ndarray:
    return (azimuth_deg + (np.nan if stream.heading is None else stream.heading)) % 360


def _source_records(batch: Estimates) -> list[Record]:
    stream = batch.stream
    present = np.arange(batch.theta.shape[1]) < batch.windows["count"][:, None]
    sources = (describe_sources(stream, batch.theta, None) if batch.sources is None else batch.sources)[present]
    parameters = batch.theta[present][:, :-1]
    modes = slice(0 if stream.geometry.circle else None)
    angles = np.degrees(sources["angles"])
    spread, bound = (np.minimum(np.degrees(_std(sources[name])), 180) for name in ("angle_error", "angle_bound"))
    columns = {
        "mu": parameters[:, modes],
        "mu_std": _std(sources["error"])[:, modes],
        "mu_noise_std": _std(sources["noise_error"])[:, modes],
        "mu_bound_std": _std(sources["bound"])[:, modes],
        "azimuth_deg": angles[:, 0],
        "azimuth_std_deg": spread[:, 0],
        "azimuth_bound_deg": bound[:, 0],
        "elevation_deg": angles[:, 1],
        "elevation_std_deg": spread[:, 1],
        "elevation_bound_deg": bound[:, 1],
        "bearing_deg": _bearing(stream, angles[:, 0]),
        "snr_db": 10 * np.log10(sources["snr"]),
    }
    if batch.truth is not None and batch.truth.shape[1]:
        offsets = wrap(parameters[:, None] - batch.truth[np.nonzero(present)[0]])
        nearest = np.nan_to_num((offsets**2).sum(axis=2), nan=np.inf).argmin(axis=1)
        error = offsets[np.arange(len(offsets)), nearest]
        size, exact = stream.geometry.wavelengths(stream.frequency), np.zeros_like(sources["error"])
        true = to_directions(stream.geometry, size, wrap(parameters - error), exact + 1e-6).angles
        missed = wrap(angles - np.degrees(true), 360)
        columns |= {"mu_error": error[:, modes], "azimuth_error_deg": missed[:, 0], "elevation_error_deg": missed[:, 1]}
    rows = _rows(columns)
    for row, track, flags in zip(rows, sources["track"].tolist(), sources["flags"].tolist()):
        row["track"], row["flags"] = None if track < 0 else track, flag_names(flags)
    return rows


def _track_records(stream: Stream, tracks: np.ndarray) -> list[Record]:
    columns = {"track": tracks["track"], "coasting": tracks["coasting"]}
    names = ("value", "std", "rate", "rate_std")
    if stream.geometry.wavelengths(stream.frequency) is None:
        fields = ("mu", "mu_std", "mu_rate", "mu_rate_std")
        return _rows(columns | {field: tracks[name][:, : len(stream.shape)] for field, name in zip(fields, names)})
    for axis, angle in enumerate(("azimuth", "elevation")):
        fields = (f"{angle}_deg", f"{angle}_std_deg", f"{angle}_rate_deg", f"{angle}_rate_std_deg")
        columns |= {field: np.degrees(tracks[name][:, axis]) for field, name in zip(fields, names)}
    return _rows(columns | {"bearing_deg": _bearing(stream, columns["azimuth_deg"])})

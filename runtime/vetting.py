"""Checks that a frame from outside is consistent, before a kernel indexes by what it says."""

import math

import numpy as np

from ..dsp.flags import UNUSABLE
from ..dsp.grid import MAX_SOURCES, capacity, checked_subarrays, subarray_size
from ..dsp.samples import NATIVE_TYPES
from .frames import TRACK, WINDOW, Covariances, Estimates, Frame, Samples, Spectrum, source_dtype


def vet(frame: Frame) -> None:
    """Raise ValueError, or whatever a value of the wrong type causes, unless the frame is sound."""
    if frame.stream.array:
        frame.stream.array.wavelengths(frame.stream.frequency)
    if isinstance(frame, Samples):
        _vet_samples(frame)
    elif isinstance(frame, Covariances | Estimates):
        _vet_windows(frame)
    elif isinstance(frame, Spectrum):
        _require(frame.power_db.dtype == np.float32 and frame.power_db.ndim == 1 and frame.power_db.size <= 1 << 16)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError("inconsistent frame")


def _is(array: np.ndarray, dtype: object, shape: tuple[int, ...]) -> None:
    _require(array.dtype == dtype and array.shape == shape)


def _vet_samples(frame: Samples) -> None:
    data, stream = frame.data, frame.stream
    _require(not (stream.subarrays is not None or stream.augmented or stream.method or stream.assessed or stream.noise))
    pairs = () if data.dtype.kind == "c" else (2,)
    _require(data.dtype in NATIVE_TYPES and data.size and data.shape[1:] == (frame.stream.channels, *pairs))
    _require(type(frame.start) is int and 0 <= frame.start < 1 << 62)
    _require(type(frame.flags) is int and 0 <= frame.flags < 1 << 31)
    _require(all(at is None or math.isfinite(at) for at in (frame.time, frame.utc)))
    if frame.truth is not None:
        _is(frame.truth, float, (2, min(frame.truth.shape[1], MAX_SOURCES), len(frame.stream.shape)))


def _vet_windows(frame: Covariances | Estimates) -> None:
    stream, count = frame.stream, len(frame.windows)
    size, shape = 2 * stream.geometry.channels, stream.shape
    if stream.subarrays not in (None, "auto"):
        checked_subarrays(shape, np.array(stream.subarrays))
    if stream.noise_moments is not None:
        _require((abs(stream.noise_moments) < size).all() and np.linalg.eigvalsh(stream.noise_moments)[0] > 1e-12)
    _is(frame.windows, WINDOW, (max(count, 1),))
    _is(frame.moments, float, (count, size, size))
    usable = frame.windows["flags"] & UNUSABLE == 0
    moments, counts = frame.moments[usable], frame.windows["count"]
    power = np.einsum("wii->w", moments)
    _require(((power > 1e-100) & (power < 1e100)).all() and (abs(moments) <= power[:, None, None]).all())
    _require((frame.windows["snapshots"] > 0).all() and (counts[~usable] <= 0).all())
    if frame.truth is not None:
        _is(frame.truth, float, (count, min(frame.truth.shape[1], MAX_SOURCES), len(shape)))
    subarrays = np.ones((count, len(shape)), np.int64) if frame.subarrays is None else frame.subarrays
    _is(subarrays, np.int64, (count, len(shape)))
    rows = 0
    for sources, each in zip(counts, subarrays):
        each = checked_subarrays(shape, each)
        _require(-1 <= sources <= capacity(shape, each, stream.halves))
        rows = max(rows, subarray_size(shape, each, stream.halves))

    if isinstance(frame, Covariances):
        _require((frame.subarrays is None) == (stream.subarrays is None))
        _require(frame.matrices is not None or (frame.subarrays is None and not stream.augmented))
        if frame.matrices is not None:
            _is(frame.matrices, complex, (count, rows, rows))
            _require((abs(frame.matrices[usable]) <= 2 * power[:, None, None]).all())
        return
    _is(frame.theta, float, (count, min(frame.theta.shape[1], MAX_SOURCES), len(shape) + 1))
    _require(stream.method and counts.min() >= 0 and counts.max() <= frame.theta.shape[1])
    _require(np.isfinite(frame.theta[np.arange(frame.theta.shape[1]) < counts[:, None]]).all())
    _require((frame.sources is not None) == stream.assessed)
    if frame.sources is not None:
        _is(frame.sources, source_dtype(len(shape)), frame.theta.shape[:2])
    if frame.tracks is not None:
        _is(frame.tracks, TRACK, (len(frame.tracks),))
        _require(((frame.tracks["window"] >= 0) & (frame.tracks["window"] < count)).all())

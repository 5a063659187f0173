"""Bare samples: NumPy, MATLAB and raw cf32 files."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .errors import BadInput, nearest
from .segments import Description, Segment, map_array, time_major, whole_snapshots

MAX_MAT_VALUES = 1 << 28
Warn = Callable[[str], None]


def open_raw(path: Path, channels: int, warn: Warn) -> Segment:
    """Interleaved cf32, as GNU Radio's file sink writes it."""
    length = whole_snapshots(path, path.stat().st_size, 8 * channels, warn)
    return Segment(Description(channels=channels), length, time_major(path, 0, np.dtype("<c8"), channels))


def open_npy(path: Path, channels: int, warn: Warn) -> Segment:
    """A complex array with an axis that matches the array."""
    try:
        with open(path, "rb") as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, fortran, dtype = read_header(file)
            offset = file.tell()
    except Exception:  # NumPy's header parser lets errors of many types through.
        raise BadInput(f"{path} is not a NumPy .npy file; write it with numpy.save") from None
    _require_complex(path, dtype)
    shape, axis = _channel_axis(path, shape, channels)
    channels, length, size = shape[axis], shape[1 - axis], path.stat().st_size - offset
    stated, step = Description(channels=channels), channels * dtype.itemsize
    if (axis == 1) != fortran or length == 1:
        if size < length * step:
            warn(f"{path} was cut: it holds {size // step} of its {length} snapshots")
        length = whole_snapshots(path, min(size, length * step), step, lambda _: None)
        return Segment(stated, length, time_major(path, offset, dtype, channels))

    held = min(size // dtype.itemsize - (channels - 1) * length, length)
    if held <= 0:
        raise BadInput(f"{path} was cut before its last channel, so it holds no whole snapshot")
    if held < length:
        warn(f"{path} was cut: it holds {held} of its {length} snapshots")

    def read(first: int, count: int) -> np.ndarray:
        starts = (offset + (m * length + first) * dtype.itemsize for m in range(channels))
        return np.stack([map_array(path, at, dtype, (count,)) for at in starts]).T

    return Segment(stated, held, read)


def open_mat(path: Path, channels: int, variable: str | None) -> Segment:
    """The one complex matrix of a MATLAB file, or the one that is named. It is read whole."""
    import scipy.io

    try:
        sizes = {name: math.prod(shape) for name, shape, _ in scipy.io.whosmat(path)}
        wanted = [name for name in sizes if variable in (None, name)]
        if sum(sizes[name] for name in wanted) > MAX_MAT_VALUES:
            raise BadInput(f"{path} holds over {MAX_MAT_VALUES} values; save it as raw cf32, which streams")
        loaded = scipy.io.loadmat(path, variable_names=wanted)
    except NotImplementedError:
        raise BadInput(f"{path} is a version 7.3 file; in MATLAB, save it again with '-v7'") from None
    except BadInput:
        raise
    except Exception:  # As does scipy's reader, on a damaged file.
        raise BadInput(f"{path} is damaged or no MATLAB file; save it again with '-v7'") from None
    if variable and not wanted:
        raise BadInput(f"{path} has no variable {variable!r}; {nearest(variable, sizes)}")
    found = [name for name in wanted if isinstance(loaded[name], np.ndarray) and loaded[name].dtype.kind == "c"]
    found = [name for name in found if loaded[name].size > 1]
    if not found:
        _require_complex(path, np.dtype(float))
    if len(found) > 1:
        raise BadInput(f"{path} has several complex variables; give --variable, one of {', '.join(found)}")
    shape, axis = _channel_axis(path, loaded[found[0]].shape, channels)
    samples = np.moveaxis(loaded[found[0]].reshape(shape), axis, 1)
    return Segment(Description(channels=shape[axis]), len(samples), lambda first, count: samples[first : first + count])


def _require_complex(path: Path, dtype: np.dtype) -> None:
    if dtype.kind != "c":
        held = "real-valued samples" if dtype.kind in "fiub" else "no plain numbers"
        raise BadInput(f"{path} holds {held}; direction finding needs complex samples, I + jQ")


def _channel_axis(path: Path, shape: tuple[int, ...], channels: int) -> tuple[tuple[int, ...], int]:
    if min(shape, default=0) <= 0:
        raise BadInput(f"{path} is empty")
    if len(shape) > 2:
        raise BadInput(f"{path} has {len(shape)} axes; reshape it to channels x time, the last dimension fastest")
    shape = (1, *shape)[-2:]
    if shape == (channels, channels):
        raise BadInput(f"both axes of {path} have {channels} entries, so either could be the channels; drop a snapshot")
    if channels not in shape:
        raise BadInput(f"{path} is {shape[0]} x {shape[1]}, and neither axis has {channels} channels; correct --array")
    return shape, shape.index(channels)

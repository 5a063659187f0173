"""HDF5 files, which MATLAB's version 7.3 files are too."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput
from ..segments import Warn
from .numpy_files import MAX_VARIABLES
from .variables import Contents, Variable, along

MAX_CHUNK_BYTES = 256 << 20  # HDF5 unpacks a whole chunk to read any part of it. h5py's own are 1 MiB at most.


def read_hdf5(path: Path, warn: Warn) -> Contents:
    """Its datasets and attributes. Links and datasets that lie in other files are passed over."""
    import h5py

    contents = Contents()

    def take_attributes(name: str, item: Any) -> None:
        for key in item.attrs:
            kept = item.attrs.get_id(key)
            if kept.dtype.kind in "fiu" and kept.shape is not None and math.prod(kept.shape) == 1:
                contents.add(f"{name}/{key}".lstrip("/"), item.attrs[key])

    def take(name: str, item: Any) -> None:
        if len(contents.variables) > MAX_VARIABLES:
            raise BadInput(f"{path} has over {MAX_VARIABLES} arrays; save the samples in a file of their own")
        take_attributes(name, item)
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or name.startswith("#"):
            return
        if item.size == 1 and item.dtype.kind in "fiu":
            contents.add(name, item[()])
        elif item.size and item.size > 1:
            contents.variables.append(_variable(path, name, item, matlab))

    try:
        with open(path, "rb") as file:
            matlab = file.read(6) == b"MATLAB"
        with h5py.File(path, "r", locking=False) as file:
            take_attributes("", file)
            file.visititems(take)
    except BadInput:
        raise
    except Exception:  # h5py turns the library's errors into many types.
        raise BadInput(f"{path} is cut, damaged or no HDF5 file; save it again") from None
    return contents


def _variable(path: Path, name: str, dataset: Any, matlab: bool) -> Variable:
    """MATLAB stores its axes in reverse."""
    import h5py

    shape, chunk_bytes = dataset.shape, math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    unwritten = not dataset.id.get_storage_size()

    def read(axis: int, first: int, count: int) -> np.ndarray:
        if unwritten:
            raise BadInput(f"{path}: {name} is empty, as nothing was ever written to it")
        if chunk_bytes > MAX_CHUNK_BYTES:
            raise BadInput(f"{path} has chunks of over {MAX_CHUNK_BYTES >> 20} MiB; save it with smaller ones")
        try:
            with h5py.File(path, "r", locking=False) as file:
                piece: np.ndarray = file[name][along(len(shape) - 1 - axis if matlab else axis, first, count)]
        except Exception:
            raise BadInput(f"{path}: {name} is damaged, or has a compression that h5py lacks; save it again") from None
        return piece.T if matlab else piece

    return Variable(name, shape[::-1] if matlab else shape, dataset.dtype, read)

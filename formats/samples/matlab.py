"""MATLAB files. Those before version 7.3 are read whole."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput
from ..scratch import while_unchanged
from ..segments import Warn
from .hdf5 import read_hdf5
from .numpy_files import MAX_VARIABLES
from .variables import Contents

MAX_MAT_VALUES = 1 << 28
MAX_MAT_BYTES = 16 * MAX_MAT_VALUES
_DEEPEST = 8  # Structs within structs
_COMPRESSED = 15  # The type of a data element that zlib has packed


def read_mat(path: Path, warn: Warn, wanted: str | None = None) -> Contents:
    """Its variables, and those inside its structs and cells. With `wanted`, other large ones are not loaded."""
    import h5py

    return read_hdf5(path, warn) if h5py.is_hdf5(path) else _load(path, wanted)


@while_unchanged
def _load(path: Path, wanted: str | None) -> Contents:
    import scipy.io

    contents, too_large = Contents(), f"{path} holds over {MAX_MAT_VALUES} values; save it with '-v7.3', which streams"
    try:
        listed = [(name, np.prod(shape, dtype=float)) for name, shape, _ in scipy.io.whosmat(path)]
        needed = [wanted is None or size <= 1 or name in wanted for name, size in listed]
        needed = needed if any(size > 1 and need for (_, size), need in zip(listed, needed)) else [True] * len(listed)
        # A struct counts as one value, so its bytes are checked too.
        if sum(size for (_, size), need in zip(listed, needed) if need) > MAX_MAT_VALUES or (
            sum(size for size, need in zip(_unpacked_sizes(path), needed) if need) > MAX_MAT_BYTES
        ):
            raise BadInput(too_large)
        names = [name for (name, _), need in zip(listed, needed) if need]
        for name, value in scipy.io.loadmat(path, variable_names=names).items():
            _take(contents, name, value, _DEEPEST)
    except BadInput:
        raise
    except Exception:  # On a damaged file, SciPy's reader raises errors of many types.
        raise BadInput(f"{path} is damaged or no MATLAB file; save it again with '-v7'") from None
    return contents


def _unpacked_sizes(path: Path) -> list[int]:
    """The bytes of each variable, from the headers alone. A version 4 file has no structs, and gives none."""
    sizes: list[int] = []
    with open(path, "rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(1024), 8))[1]
            sizes.append(size)
            file.seek(end)
    return sizes


def _take(contents: Contents, name: str, value: Any, depth: int) -> None:
    if not isinstance(value, np.ndarray) or not depth or len(contents.variables) > MAX_VARIABLES:
        return
    if value.dtype.hasobject:
        for number, item in enumerate(value.flat[:MAX_VARIABLES], 1):
            own = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names or ():
                _take(contents, f"{own}.{field}", item[field], depth - 1)
            _take(contents, own, item, depth - 1)
    elif value.dtype.kind in "cfiu":
        contents.add(name, value)

"""NumPy's .npy and .npz files. Nothing is unpickled."""

import io
import math
import struct
import zipfile
from pathlib import Path

import numpy as np

from ..errors import BadInput
from ..scratch import Scratch, while_unchanged
from ..segments import Warn, map_array
from .variables import Contents, Variable

MAX_VARIABLES = 4096  # Eight for each channel of the largest array
_HEADER_BYTES = 1 << 14  # NumPy itself refuses a longer header.
_MOST_RUNS = 1024  # Pieces that are mapped one by one: an I and a Q for each channel of the largest array
Stored = tuple[str, Path | Scratch, int, int]  # A name, and the file, offset and size of its .npy


def read_npy(path: Path, warn: Warn) -> Contents:
    """Its one array."""
    return Contents([_variable(("", path, 0, path.stat().st_size), warn)])


def read_npz(path: Path, warn: Warn) -> Contents:
    """Its arrays. Those that are compressed are unpacked to disk."""
    contents = Contents()
    for stored in _members(path):
        variable = _variable(stored, warn)
        if math.prod(variable.shape) > 1:
            contents.variables.append(variable)
        elif math.prod(variable.shape) and variable.dtype.kind in "fiu":
            contents.add(variable.name, variable.read(0, 0, 1))
    return contents


@while_unchanged
def _members(path: Path) -> list[Stored]:
    found: list[Stored] = []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            if len(members) > MAX_VARIABLES:
                raise BadInput(f"{path} has over {MAX_VARIABLES} arrays; save the samples in a file of their own")
            scratch = Scratch(path)
            scratch.check_room(sum(each.file_size for each in members if each.compress_type))
            for each in members:
                name, size = each.filename.removesuffix(".npy"), each.file_size
                if each.compress_type:
                    with archive.open(each) as packed:
                        found.append((name, scratch, scratch.append(packed, size), size))
                else:  # The data follow the member's own header, which ends in two fields of stated lengths.
                    lengths = struct.unpack("<26xHH", map_array(path, each.header_offset, np.dtype("u1"), (30,)).data)
                    found.append((name, path, each.header_offset + 30 + sum(lengths), size))
    except BadInput:
        raise
    except Exception:  # The decompressors raise errors of many types.
        raise BadInput(f"{path} is cut, or no NumPy .npz file; write it with numpy.savez") from None
    return found


def _variable(stored: Stored, warn: Warn) -> Variable:
    name, path, offset, size = stored
    try:
        head = io.BytesIO(map_array(path, offset, np.dtype("u1"), (min(size, _HEADER_BYTES),)).tobytes())
        old = np.lib.format.read_magic(head) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(head)
    except Exception:  # So does NumPy's header parser.
        raise BadInput(f"{path} is not a NumPy .npy file; write it with numpy.save") from None
    whole, offset = (shape[::-1] if fortran else shape) or (1,), offset + head.tell()
    held = whole
    if min(whole) > 0 and dtype.itemsize and not dtype.hasobject:
        held = _held(path, whole, (size - head.tell()) // dtype.itemsize, warn)

    def read(axis: int, first: int, count: int) -> np.ndarray:
        axis = len(whole) - 1 - axis if fortran else axis
        runs, inner = math.prod(whole[:axis]), whole[axis + 1 :]
        step = math.prod(inner) * dtype.itemsize
        if runs > _MOST_RUNS:
            piece = map_array(path, offset, dtype, whole)[(slice(None),) * axis + (slice(first, first + count),)]
        else:
            starts = (offset + (run * whole[axis] + first) * step for run in range(runs))
            pieces = [map_array(path, at, dtype, (count, *inner)) for at in starts]
            piece = (pieces[0] if runs == 1 else np.stack(pieces)).reshape(*whole[:axis], count, *inner)
        return piece.T if fortran else piece

    return Variable(name, held[::-1] if fortran else held, dtype, read)


def _held(path: Path | Scratch, shape: tuple[int, ...], values: int, warn: Warn) -> tuple[int, ...]:
    """The shape of what a file still holds, if it was cut. Time is its longest axis."""
    if values >= math.prod(shape):
        return shape
    axis = shape.index(max(shape))
    held = values // math.prod(shape[axis + 1 :]) - (math.prod(shape[:axis]) - 1) * shape[axis]
    if held <= 0:
        raise BadInput(f"{path} was cut before its last channel, so it holds no whole snapshot")
    warn(f"{path} was cut: it holds {held} of its {shape[axis]} snapshots")
    return (*shape[:axis], held, *shape[axis + 1 :])

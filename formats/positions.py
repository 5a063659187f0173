"""Files of element positions: one row per antenna, in metres, under the header x,y,z."""

import itertools
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..dsp.geometry.arrays import MAX_COORDINATE, METRES, Array, recognise
from ..dsp.geometry.grid import MAX_CHANNELS
from .errors import BadInput
from .tables import Row, Table, is_number, read_table

_AXES = {"x": 0, "y": 1, "z": 2, "forward": 0, "left": 1, "up": 2}
_AXIS = re.compile(rf"({'|'.join(_AXES)})(?:[\s_/(\[]+(?:in )?(\w+)[)\]]?)?")
_UNITS = METRES | dict.fromkeys(("", "metre", "metres", "meter", "meters"), 1.0)
_LABEL = re.compile(r"(|#|n|no|nr|id|index|number|name|label|ch|channel|ant|antenna|element|sensor)\.?")

Columns = dict[int, tuple[int, float]]  # For each axis, its column and its unit in metres


class Placement(NamedTuple):
    """The array that a file describes, and the row of the file, counted from 0, that each of its elements is."""

    array: Array
    rows: tuple[int, ...]


def positions_file(array: str | None) -> Path | None:
    """The file that a value of `--array` names, or None for a layout such as `ula:8`."""
    if not array or re.fullmatch(r"\s*[a-z]{2,}\s*:[\d\sx×]*", array.lower()):
        return None
    named = re.search(r"\.[a-z]\w*$|[/\\]", array.lower()) or os.path.isfile(array)
    return Path(os.path.expanduser(array)) if named else None


def read_placement(path: Path) -> Placement:
    """A line, a rectangle or a circle if the positions form one, and otherwise the positions as they are."""
    points = read_positions(path)
    try:
        return Placement(*recognise(points))
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def read_positions(path: Path) -> np.ndarray:
    """M x 3 positions in metres: forward, left and up."""
    table = read_table(path, _is_header, MAX_CHANNELS, "antennas")
    points = _points(table) if table.rows else np.empty((0, 3))
    if len(points) < 2:
        raise BadInput(
            f"{path} holds {'only one position' if len(points) else 'no positions'}; "
            "write the header x,y,z, and under it one line for each of 2 or more antennas"
        )
    return points


def _is_header(cells: list[str]) -> bool:
    return {_AXES[found[1]] for found in map(_AXIS.fullmatch, cells) if found} >= {0, 1}


def _points(table: Table) -> np.ndarray:
    columns = _named_columns(table, table.header) if table.header else _unnamed_columns(table)
    points = np.zeros((len(table.rows), 3))
    seen: dict[tuple[float, ...], int] = {}
    for point, row in zip(points, table.rows):
        for axis, (column, unit) in columns.items():
            point[axis] = unit * table.number(row, column, "xyz"[axis])
        if abs(point).max() > MAX_COORDINATE:
            raise table.error(row, "this antenna is too far away; give metres from the array")
        if (first := seen.setdefault(tuple(point), row.line)) != row.line:
            raise table.error(row, f"this antenna is in the same place as that of line {first}; correct one")
    return points


def _named_columns(table: Table, header: Row) -> Columns:
    columns: Columns = {}
    others = {}
    for column, name in enumerate(map(str.lower, header.cells)):
        if not (found := _AXIS.fullmatch(name)):
            others[column] = name
        elif _AXES[found[1]] in columns:
            raise table.error(header, f"two columns give {found[1]}; remove one")
        elif (found[2] or "") not in _UNITS:
            raise table.error(header, f"the unit of {name[:40]!r} is not known; use m, cm, mm or in")
        else:
            columns[_AXES[found[1]]] = column, _UNITS[found[2] or ""]
    for column, name in others.items():
        cells = [row.cell(column) for row in table.rows]
        if _LABEL.fullmatch(name) and all(re.fullmatch("[0-9]{1,9}([.,]0*)?", cell) for cell in cells):
            _check_numbering(table, [int(re.split("[.,]", cell)[0]) for cell in cells])
        elif 2 not in columns and all(map(is_number, cells)):
            raise table.error(
                header, f"the column {name[:40]!r} is not known; name it z if it is the height, or else remove it"
            )
    return columns


def _check_numbering(table: Table, numbers: list[int]) -> None:
    for row, (before, now) in zip(table.rows[1:], itertools.pairwise(numbers)):
        if now <= before:
            raise table.error(
                row, f"the number {now} follows {before}, but the antennas count in the order of the lines; sort them"
            )


def _unnamed_columns(table: Table) -> Columns:
    first, count = table.rows[0], len(table.rows)
    if not any(map(is_number, first.cells)):
        raise table.error(first, f"{' '.join(first.cells)[:40]!r} is neither a position nor the header; write x,y,z")
    if len(first.cells) not in (2, 3):
        raise table.error(
            first,
            f"a position has 2 or 3 values, not {len(first.cells)}; name the columns in a header such as x,y,z, "
            "and put semicolons between numbers that have decimal commas",
        )
    leftmost = [row.cell(0) for row in table.rows]
    if len(first.cells) == 3 <= count and any(leftmost == [str(k + m) for m in range(count)] for k in (0, 1)):
        raise table.error(
            first, "the first column may be x or the number of the antenna; add the header x,y,z or antenna,x,y"
        )
    return {axis: (axis, 1.0) for axis in range(len(first.cells))}

"""Tables in text files, as people and spreadsheets save them. What the columns mean is left to the caller."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from .errors import BadInput
from .text import read_text

MAX_LINE = 1 << 16  # Characters: I and Q of 512 channels at full precision, and half of what `csv` takes in a cell
MAX_TITLE_LINES = 20  # More than the preamble that an instrument or a spreadsheet puts above a header
_LONGEST_CELL_LINES = 10  # Of a remark in a spreadsheet's cell
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # Such as 1,250, which may mean 1.25 or 1250
_FAILED_FORMULA = re.compile(
    r"\s*#(?:[A-Z/0¡¿]+[!?]|N/[AD]|NV|#{2,})\s*[,;\t|]"
)  # Such as #DIV/0!, which is no comment
_TYPESET = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | dict.fromkeys(map(ord, "\u2212\u2013"), "-")

HeaderTest = Callable[[list[str]], bool]
Lines = Iterator[tuple[int, str]]  # With their numbers


class Row(NamedTuple):
    """The cells of a row, up to the last that holds something, and its line in the file, counted from 1."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """The text in a column, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The header, if there is one, and the rows under it."""

    path: Path
    separator: str
    header: Row | None
    rows: list[Row]

    def error(self, row: Row, cause: str) -> BadInput:
        """An error that names the file and the line."""
        return BadInput(f"{self.path}, line {row.line}: {cause}")

    def number(self, row: Row, column: int, name: str) -> float:
        """A cell as a number, with a decimal point or a decimal comma. `name` is the column's name in an error."""
        cell = row.cell(column)
        if not cell:
            raise self.error(row, f"{name} is missing; give every row a number in that column")
        if not is_number(cell):
            raise self.error(row, f"{name} is {cell[:40]!r}, which is not a number; write it like 0.25, with no unit")
        if (found := _THOUSANDS.fullmatch(cell)) and found[1] not in self._decimal_marks:
            readings = f"{re.sub('[.,]', '', cell)} or {float(cell.replace(',', '.')):g}"
            raise self.error(row, f"{name} is {cell}, which may mean {readings}; use one decimal mark and no other")
        return float(cell.replace(",", "."))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks of the numbers that can be read in one way only, or else those that suit the separator."""
        clear = (cell for row in self.rows for cell in row.cells if is_number(cell) and not _THOUSANDS.fullmatch(cell))
        return {mark for cell in clear for mark in ".," if mark in cell} or set("." if self.separator == "," else ".,")


def is_number(cell: str) -> bool:
    """Whether `Table.number` takes this for a number. NaN and infinity are not."""
    return bool(_NUMBER.fullmatch(cell))


def read_table(path: Path, is_header: HeaderTest, max_rows: int, what: str = "rows") -> Table:
    """Read a table whose cells are parted by commas, semicolons, tabs, bars or spaces.

    A title above the header, empty rows, empty columns at the left and comments that start with `#` are passed over.

    Args:
        path: A file in UTF-8, UTF-16, UTF-32 or Windows-1252.
        is_header: Whether these cells, in lower case, are the header. It is looked for above the first row of numbers.
        max_rows: A table with more rows is refused.
        what: What the rows are, for that message.

    Returns:
        The table. No row is wider than the header, or than the first row if there is no header.
    """
    names, separator, body = open_table(table_lines(path), is_header)
    rows = [Row(number, cells_of(line, separator)) for number, line in itertools.islice(body, max_rows + 1)]
    if not names:
        margin = min((next((k for k, cell in enumerate(row.cells) if cell), 0) for row in rows), default=0)
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    table = Table(path, separator, names, rows)
    if len(rows) > max_rows:
        raise table.error(rows[-1], f"there can be {max_rows} {what} at most")
    for row in rows:
        if len(row.cells) > len((first := names or rows[0]).cells):
            raise table.error(
                row,
                f"it has {len(row.cells)} values, but line {first.line} has {len(first.cells)}; name every column, "
                "and put semicolons between numbers that have decimal commas",
            )
    return table


def open_table(lines: Lines, is_header: HeaderTest) -> tuple[Row | None, str, Lines]:
    """The header, the separator, and the lines under the header that are no comments."""
    header, top = _find_header(list(itertools.islice(lines, MAX_TITLE_LINES + 2)), is_header)
    top = [each for each in top if not is_comment(each[1])]
    separator = separator_of(header[1] if header else top[0][1] if top else ",")
    names = Row(header[0], cells_of(header[1], separator)) if header else None
    if top and all(len(cells_of(line, separator)) == 1 for _, line in top):  # A header that was typed over pasted rows
        separator = separator_of(top[0][1])
    return names, separator, itertools.chain(top, (each for each in lines if not is_comment(each[1])))


def table_lines(path: Path, longest: int = MAX_LINE) -> Lines:
    """`tidy_lines` of a file that is read whole."""
    lines = (found[0] for found in re.finditer(r"^.*", read_text(path, legacy="cp1252"), re.M))
    return tidy_lines(enumerate(lines, 1), str(path), longest)


def tidy_lines(lines: Lines, name: str, longest: int = MAX_LINE, lenient: bool = False) -> Lines:
    """The lines that hold something. A quoted cell may go on over several lines.

    With `lenient`, a quotation mark that is not closed soon spoils only its own line.
    """
    held: list[tuple[int, str]] = []
    for number, text in lines:
        held.append((number, text))
        start, line = held[0][0], " ".join(each for _, each in held)
        if len(line) > (MAX_LINE if held[1:] else longest) or ("\0" in line and (number == 1 or not lenient)):
            raise BadInput(f"{name}, line {start}: this is not a table in plain text; save it as CSV")
        if line.count('"') % 2 and not is_comment(line) and re.search(r'(?:^|[,;\t|])"[^"]*(?:""[^"]*)*$', line):
            if not lenient or len(held) < _LONGEST_CELL_LINES:
                continue
            yield from _each_alone(held)
        else:
            yield from _each_alone([(start, line)])
        held = []
    if held and not lenient:
        raise BadInput(f"{name}, line {held[0][0]}: a quotation mark is never closed; remove it")
    yield from _each_alone(held)


def _each_alone(lines: list[tuple[int, str]]) -> Lines:
    for number, line in lines:
        line = (
            line if line.isascii() and "\x1a" not in line else unicodedata.normalize("NFKC", line).translate(_TYPESET)
        )
        if line.strip(' \t,;|"') and not re.fullmatch(r'"?sep=."?[\s,;]*', line, re.I):  # That is a hint for Excel.
            yield number, line


def _find_header(
    lines: list[tuple[int, str]], is_header: HeaderTest
) -> tuple[tuple[int, str] | None, list[tuple[int, str]]]:
    """The header and the lines under it. NumPy writes it as a comment, so a comment serves if no other line does."""
    header, below = None, lines
    for at, (number, line) in enumerate(lines):
        comment = is_comment(line)
        bare = line.lstrip("# ") if comment and not re.match(r"\s*#[,;\t]", line) else line
        cells = cells_of(bare.lower(), separator_of(bare))
        if not comment and is_header(cells):
            return (number, line), lines[at + 1 :]
        if not comment and sum(map(is_number, cells)) > 1:
            # Prose may hold the names of the columns too, but it does not have their number.
            wide = header and len(cells_of(header[1], separator_of(header[1]))) > len(cells)
            return (None, lines) if wide else (header, below)
        if comment and is_header(cells):
            header, below = (number, bare), lines[at + 1 :]
    return header, below


def is_comment(line: str) -> bool:
    """Whether a line starts with `#`, and not because a spreadsheet's formula failed."""
    return line.lstrip().startswith("#") and not _FAILED_FORMULA.match(line)


def separator_of(line: str) -> str:
    """What parts the cells of a line."""
    bare = re.sub(r'"[^"]*"', "0", _without_remark(line)).strip()
    spaced = "," not in bare or re.search(r"[0-9] +[-+.0-9]", bare)  # As in `0,1 0,2`
    return next((each for each in ";\t|" if each in bare), " " if spaced else ",")


def _without_remark(line: str) -> str:
    return re.sub(r"(?<=[0-9])\s+#\s.*", "", line) if "#" in line else line


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of a line, up to the last that holds something."""
    line = _without_remark(line)
    if separator == " ":
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))  # A unit in brackets stays with its name.
    quoted = '"' in line and len(line) <= MAX_LINE
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if quoted else line.split(separator)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def csv_cell(value: Any) -> str:
    """A value for CSV. A list is parted by spaces, and a spreadsheet never takes text for a formula."""
    if isinstance(value, list):
        return " ".join(map(csv_cell, value)).strip()
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    text = "'" * bool(re.match(r"\s*[-+=@]", value)) + re.sub(r"[\0-\x1f]", " ", value)
    return '"{}"'.format(text.replace('"', '""')) if re.search('[",;]', text) else text

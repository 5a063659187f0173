"""Types for settings that people type, and their errors as one plain line."""

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from .errors import BadInput

MAX_TEXT_BYTES = 64 << 20


def as_hertz(value: Any) -> Any:
    """A frequency as people write it, as a number."""
    if not isinstance(value, str) or value.strip().lower() == "auto":
        return _word(value)
    found = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)([kmg]?)(?:hz|s/s|sps)?", _word(value))
    if not found:
        raise ValueError("write it like 433.92M, 12.5kHz or 2.4e6")
    return round(float(found[1]) * 1000 ** " kmg".index(found[2] or " "), 6)


def _word(value: Any) -> Any:
    return "".join(value.lower().split()).replace("_", "-") if isinstance(value, str) else value


def _numbers(value: Any) -> Any:
    if isinstance(value, str):
        return "auto" if _word(value) == "auto" else re.split(r"[,x]", _word(value))
    return [value] if isinstance(value, int | float) else value


def _size(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value if value is None else str(value)


Word = BeforeValidator(_word)
Listed = BeforeValidator(_numbers)
Hertz = Annotated[float, Field(gt=0, le=1e13), BeforeValidator(as_hertz)]
SignedHertz = Annotated[float, Field(ge=-1e13, le=1e13), BeforeValidator(as_hertz)]
Size = Annotated[str | None, BeforeValidator(_size)]
SourceCount = Annotated[Annotated[int, Field(ge=0)] | Literal["auto"], Word]
Subarrays = Annotated[tuple[Annotated[int, Field(ge=1, le=1024)], ...] | Literal["auto"], Listed]


def nearest(word: str, choices: Iterable[str]) -> str:
    """A suggestion, to follow a complaint about an unknown name."""
    known = {each.lower(): each for each in choices}
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {known[close[0]]!r}?" if close else f"choose from {', '.join(known.values()) or 'nothing'}"


def explain(error: ValidationError, names: Iterable[str], nested: Iterable[str] = ()) -> BadInput:
    """The first complaint of a validation. `nested` are the names inside lists of tables."""
    problems = error.errors()
    first = next((each for each in problems if each["type"] == "extra_forbidden"), problems[0])
    path = [str(part) for part in first["loc"]]
    if first["type"] == "extra_forbidden":
        return BadInput(f"unknown setting {path[-1]!r}; {nearest(path[-1], names if len(path) == 1 else nested)}")
    reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    known = {*names, *nested}
    name = ".".join(part for part in path if part in known)
    if first["type"] == "missing":
        return BadInput(f"the setting {name!r} is needed")
    if any("'auto'" in each["msg"] and each["loc"][:1] == first["loc"][:1] for each in problems[1:]):
        reason += ", or auto"
    return BadInput(f"{name} cannot be {repr(first['input'])[:60]}: {reason}" if name else reason)


def read_text(path: Path) -> str:
    """A text file as people save it: UTF-8, 16 or 32, with or without a byte-order mark, any line ending."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_TEXT_BYTES:
        raise BadInput(f"{path} is larger than {MAX_TEXT_BYTES >> 20} MiB; is it the right file?")
    return decode_text(data, str(path))


def decode_text(data: bytes, name: str) -> str:
    """`read_text` for bytes in hand."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{name}, line {line}, is not UTF-8 or UTF-16 text; save it as UTF-8") from None

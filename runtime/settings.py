"""Types for settings that people type, and their errors as one plain line."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from ..formats.errors import BadInput, nearest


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
Elevation = Annotated[Annotated[float, Field(gt=-90, lt=90)] | Literal["auto"] | None, Word]
Subarrays = Annotated[tuple[Annotated[int, Field(ge=1, le=1024)], ...] | Literal["auto"], Listed]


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

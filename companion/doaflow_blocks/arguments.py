"""A block's parameters, as arguments of its child."""

from __future__ import annotations

import shlex
from typing import Any

_ZERO_IS_UNSET = ("frequency", "tune", "bandwidth", "window")  # A number field in Companion cannot be empty.


def flags(**settings: object) -> list[str]:
    """One argument per setting that is given. The = keeps a value that begins with a dash from being an option."""
    words = []
    for name, value in settings.items():
        flag, text = "--" + name.replace("_", "-"), str(value).strip()
        if value is None or value is False or not text or (value == 0 and name in _ZERO_IS_UNSET):
            continue
        words.append(flag if value is True else f"{flag}={text}")
    return words


def array_flags(antennas: int, settings: dict[str, Any]) -> list[str]:
    """Take the array out of the settings. Companion also passes the fields that it hides, which must be left out."""
    shape, array, spacing, radius = (settings.pop(name, None) for name in ("shape", "array", "spacing", "radius"))
    if shape == "line":
        return flags(array=f"ula:{antennas}", spacing=spacing)
    if shape == "circle":
        return flags(array=f"uca:{antennas}", radius=radius)
    if shape == "other":
        return flags(array=array, spacing=None if str(array).lower().endswith(".csv") else spacing)
    return flags(array=array, spacing=spacing, radius=radius)


def further(text: str, reserved: tuple[str, ...]) -> list[str]:
    """The words of the free field. Quotes group them as in a shell, but no shell sees them."""
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise refusal(f"cannot read More options, {text!r}: {str(error).lower()}") from None
    for name in (*reserved, "--help", "-h", "--"):
        if has(words, name):
            raise refusal(f"{name} does not apply inside a flowgraph; take it out of More options")
    return words


def has(words: list[str], name: str) -> bool:
    """Whether an option is among the arguments."""
    return any(word.partition("=")[0] == name for word in words)


def refusal(message: str) -> SystemExit:
    """Raised while a flowgraph is built, it ends the program with one line and no traceback."""
    return SystemExit(f"doaflow: error: {message}")

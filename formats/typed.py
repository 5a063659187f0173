"""Numbers, frequencies, angles and places, as people type them."""

import re

from .errors import BadInput

_PLAIN = str.maketrans({"−": "-", "–": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"'})
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)"
_SEXAGESIMAL = re.compile(
    rf"([-+]?)\s*({_NUMBER})(?:(?:\s*[°d:]\s*|\s+)({_NUMBER})(?:(?:\s*['m:]\s*|\s+)({_NUMBER}))?)?\s*(?:°|deg\w*|''|['\"])?"
)
_HIGHEST_RADIO = 1e11  # Hz. `433,920 MHz` cannot mean 434 GHz.


def _tidy(text: str) -> str:
    return text.translate(_PLAIN).lower().strip()


def _decimal(text: str, largest: float = float("inf")) -> float:
    """With a decimal point or comma, and perhaps marks between the thousands."""
    for group, point in (",.", ".,"):
        found = re.fullmatch(rf"([-+]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{point}](\d*))?", text)
        if found and (found[2] is not None or text.count(group) > 1):
            return float(f"{found[1].replace(group, '')}.{found[2] or 0}")
        if found and group == "," and abs(whole := int(text.replace(",", ""))) <= largest:
            raise BadInput(f"{text} may mean {whole} or {text.replace(',', '.')}; write one of those")
    return float(text.replace(",", "."))


def number(text: str) -> float:
    """A number, which may carry the unit of an angle, a gain or a time, or be an angle with minutes and seconds."""
    tidy = _tidy(text)
    if re.search(r"[°:']|deg", tidy):
        return _degrees(tidy)
    return _decimal(re.sub(r"\s*(db|s|sec|seconds?)$", "", tidy))


def degrees(text: str) -> float:
    """An angle, perhaps with minutes and seconds."""
    return _degrees(_tidy(text))


def _degrees(text: str) -> float:
    found = _SEXAGESIMAL.fullmatch(text.strip())
    if not found:
        raise ValueError(text)
    parts = [float(each.replace(",", ".")) for each in found.groups()[1:] if each]
    if any(each % 1 for each in parts[:-1]) or max(parts[1:], default=0) >= 60 or (len(parts) == 1 and "'" in text):
        raise ValueError(text)
    return sum(each / 60**k for k, each in enumerate(parts)) * (-1 if found[1] == "-" else 1)


def hertz(text: str) -> float:
    """A frequency or a sample rate, in Hz."""
    found = re.fullmatch(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)([kmg]?)(?:hz|s/s|sps)?", re.sub(r"[\s']", "", _tidy(text)))
    try:
        if not found:
            raise ValueError(text)
        scale = 1000 ** " kmg".index(found[2] or " ")
        return round(_decimal(found[1], _HIGHEST_RADIO / scale) * scale, 6)
    except BadInput:
        raise
    except ValueError:
        raise BadInput("write it like 433.92M, 12.5kHz or 2.4e6") from None


def frequency_list(text: str, option: str) -> list[str]:
    """The frequencies of a list. Semicolons part them if there are any, and otherwise commas."""
    if ";" in text:
        return [each for each in text.split(";") if each.strip()]
    # Nobody lists bare hertz beside kilohertz, except for the centre itself.
    if found := re.search(r"(?:^|,)\s*([-+]?[1-9]\d*),(\d+\s*[kmg]\w*|0\d\d)", text, re.I):
        raise BadInput(
            f"the comma in {option} {text} may part two values or be part of a number; write {found[1]}.{found[2]} "
            f"for a fraction, leave it out between thousands, or repeat {option} for each value"
        )
    return text.split(",")


def place(text: str) -> tuple[float, float]:
    """A latitude and a longitude in degrees, with signs or with the letters N, S, E and W."""
    tidy, example = _tidy(text).strip("()[] "), "write it like 51.5,-0.25 or 51°30'N 0°15'W"
    lettered = re.fullmatch(r"([^nsew]+)([nsew])[\s,;/]*([^nsew]+)([nsew])", tidy)
    leading = re.fullmatch(r"([nsew])([^nsew]+?)[\s,;/]*([nsew])([^nsew]+)", tidy)
    try:
        if lettered or leading:
            a, side_a, b, side_b = lettered.groups() if lettered else leading.group(2, 1, 4, 3)  # type: ignore[union-attr]
            if "-" in a + b or (side_a in "ns") == (side_b in "ns"):
                raise ValueError(text)
            first, second = (_degrees(each) * (-1 if side in "sw" else 1) for each, side in ((a, side_a), (b, side_b)))
            return (first, second) if side_a in "ns" else (second, first)
        for separator in (r"[;/]", r",\s+", r"(?<=[^\s,])\s+(?=[-+]?[\d.,]+(?:°|$))", r"[,x]"):
            if len(parts := re.split(separator, tidy)) == 2:
                latitude, longitude = (float(each) if "e" in each else _degrees(each) for each in parts)
                return latitude, longitude
    except ValueError:
        raise BadInput(example) from None
    if tidy.count(",") > 1:
        raise BadInput("a comma here may part two values or be a decimal mark; write it like 51.5,-0.25 or 51,5;-0,25")
    raise BadInput(example)


def frequency_range(text: str) -> tuple[float, float]:
    """The lowest and the highest frequency of `433.1M:433.5M`. One frequency stands for 12.5 kHz around it."""
    ends = re.split(r":|\.\.|\s+to\s+|(?<=[^e:\s])\s*-\s*", _tidy(text))
    if len(ends) == 1:
        return hertz(ends[0]) - 6250, hertz(ends[0]) + 6250
    if len(ends) != 2:
        raise BadInput("write a range like 433.1M:433.5M")
    unit = "" if re.search(r"[a-z]", ends[0]) else re.sub(r".*\d", "", ends[1])  # As in `433-434 MHz`
    low, high = sorted((hertz(ends[0] + unit), hertz(ends[1])))
    return low, high


def frequencies_and_ranges(text: str, option: str) -> list[float | tuple[float, float]]:
    """The parts of `433.92M,860M:870M`. Text that can be one frequency or one range, such as `433,92M`, is that."""
    if not re.search(r"\d{8},\d{8}", text):  # Nobody gives whole hertz eight decimals.
        try:
            return [_frequency_or_range(text)]
        except BadInput:
            if not re.search("[,;]", text):
                raise
    return [_frequency_or_range(each) for each in frequency_list(text, option) if each.strip()]


def _frequency_or_range(text: str) -> float | tuple[float, float]:
    try:
        return hertz(text)
    except BadInput:
        return frequency_range(text)

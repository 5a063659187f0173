"""Calibration files: our own JSON, and gr-doa's two text formats."""

import json
import math
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..dsp.frontend.calibration import ECHO_ALLOWANCE_DEG
from ..dsp.geometry.grid import MAX_CHANNELS
from .errors import BadInput
from .text import read_text

VERSION = 1
_MAX_GAIN_DB = 100


class Channel(BaseModel):
    """What a receiver does to its signal, relative to the array's first element."""

    model_config = ConfigDict(allow_inf_nan=False)

    gain_db: float = Field(ge=-_MAX_GAIN_DB, le=_MAX_GAIN_DB)
    phase_deg: float


class CalibrationFile(BaseModel):
    """The stored form. Channels are in the receiver's order."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal["doaflow-calibration"] = "doaflow-calibration"
    version: int = VERSION
    frequency_hz: float | None = Field(None, gt=0)
    channels: list[Channel] = Field(min_length=2, max_length=MAX_CHANNELS)
    order: tuple[int, ...] | None = Field(None, max_length=MAX_CHANNELS)  # If the result depends on it
    uncertainty_deg: float | None = Field(None, ge=0, le=180)  # The rms phase error that may be left in a channel
    fit: dict[str, float] = {}


class Gains(NamedTuple):
    """Complex gains to divide by, the frequency and channel order that they were measured with, and their error."""

    values: np.ndarray
    frequency: float | None
    order: tuple[int, ...] | None = None
    uncertainty_deg: float = 0.0


def read_calibration(path: Path) -> Gains:
    """Tell the format by the content."""
    text = read_text(path)
    return _read_own(path, text) if text.lstrip().startswith("{") else _read_gr_doa(path, text)


def _read_own(path: Path, text: str) -> Gains:
    try:
        content = json.loads(text)
        if isinstance(content.get("version"), int) and content["version"] > VERSION:
            raise BadInput(f"{path} is a version {content['version']} calibration; upgrade doaflow")
        stored = CalibrationFile.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        raise BadInput(f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}; calibrate again") from None
    except BadInput:
        raise
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path} is not JSON ({error}); calibrate again") from None
    gains = [10 ** (each.gain_db / 20) * np.exp(1j * np.radians(each.phase_deg)) for each in stored.channels]
    uncertainty = stored.uncertainty_deg
    if uncertainty is None:  # From release 0.1.0, which stored `order` only after a calibration on the air
        uncertainty = math.hypot(stored.fit.get("phase_error_deg", 0.0), ECHO_ALLOWANCE_DEG if stored.order else 0.0)
    return Gains(np.array(gains), stored.frequency_hz, stored.order, min(uncertainty, 180.0))


def _read_gr_doa(path: Path, text: str) -> Gains:
    """M - 1 lines of phase offsets, or M lines of `gain phase`."""
    rows: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            row = [float(word) for word in line.partition("#")[0].split(None, 3)]
        except ValueError:
            row = [np.nan]
        if row and not (np.isfinite(row).all() and len(row) <= 2 and len(row) == len((rows or [row])[0])):
            raise BadInput(f"{path}, line {number}: {line[:40]!r} is not a phase in radians, or a gain and a phase")
        rows += [row] if row else []
        if len(rows) > MAX_CHANNELS:
            raise BadInput(f"{path} has more than {MAX_CHANNELS} channels; is it a calibration?")
    if not rows:
        raise BadInput(f"{path} is empty; write one with `doaflow calibrate`")
    table = np.array(rows)
    if table.shape[1] == 1:
        return Gains(np.exp(-1j * np.append(0, table)), None)
    if not (abs(np.log10(np.maximum(table[:, 0], 1e-300))) <= _MAX_GAIN_DB / 20).all():
        raise BadInput(f"{path} has a gain that is zero, negative or absurd; gr-doa's gains are linear amplitudes")
    return Gains(table[:, 0] * np.exp(1j * table[:, 1]), None)

"""WAV files with an I and a Q track for each antenna."""

import re
from pathlib import Path

import numpy as np

from ..errors import BadInput
from ..segments import Warn
from .variables import Contents, Variable


def read_wav(path: Path, warn: Warn, channels: int) -> Contents:
    """The tracks as columns, and the rate."""
    try:
        import soundfile
    except OSError:
        raise BadInput("reading WAV files needs the library libsndfile; install it") from None
    problem = f"{path} is damaged or no WAV file; save it again, or give its --file-type"
    try:
        info = soundfile.info(path)
    except (RuntimeError, ValueError):
        raise BadInput(problem) from None
    if info.channels != 2 * channels:
        raise BadInput(
            f"{path} has {info.channels} track(s), and an I and a Q for {channels} channel(s) make {2 * channels}; "
            "correct --array or --channels"
        )
    if re.search(r"^data : \d+ \(should be", info.extra_info, re.M):
        warn(f"{path} was cut: it holds {info.frames} snapshots, fewer than its header states")
    kind = {"PCM_16": "int16", "PCM_U8": "int16", "DOUBLE": "float64"}.get(info.subtype, "float32")

    def read(axis: int, first: int, count: int) -> np.ndarray:
        try:
            piece: np.ndarray = soundfile.read(path, count, first, dtype=kind, always_2d=True)[0]
        except (RuntimeError, ValueError):
            raise BadInput(problem) from None
        if len(piece) < count:
            raise BadInput(problem)
        return piece

    length = info.frames - (info.frames == info.channels)  # A square could be read either way round.
    return Contents([Variable("", (length, info.channels), np.dtype(kind), read)], {"sample rate": info.samplerate})

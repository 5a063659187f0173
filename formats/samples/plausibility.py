"""Whether raw samples look like what they are taken for. A wrong guess can give a sharp and wrong bearing."""

import numpy as np

from ...dsp.kernels.samples import to_complex
from ..errors import BadInput
from ..segments import Reader, Warn

TYPES = {
    name: np.dtype(code)
    for name, code in (
        ("cf32", "<c8"),
        ("cf64", "<c16"),
        ("sc16", "<i2"),
        ("cs16", "<i2"),
        ("cs8", "i1"),
        ("cu8", "u1"),
    )
}
_WORDS = {
    "cf32": "32-bit floats",
    "cf64": "64-bit floats (doubles)",
    "sc16": "16-bit integers",
    "cs8": "signed 8-bit integers",
    "cu8": "unsigned 8-bit integers",
}
_BLOCKS, _VALUES = 32, 1 << 19  # Excerpts from all over the file, and their samples together
_TYPE_ROWS = 4096  # Thousands of values of any type show their sizes to a few percent.
_SHORTEST = 8 * _BLOCKS  # Snapshots. Fewer show no pattern.
_ABSURD = 1e18  # No receiver gives this. Other types, read as floats, exceed it in an eighth of their values or more.
_ABSURD_SHARE = 0.02
_CLEAR_SAVING = 0.1  # Of the bits. Gaussian samples save 0.19 in their own float type, and 0.25 at 10% of 8 bits.
_CHANCE = 4.0  # Student's t from the blocks. One comparison in 2,700 exceeds it by chance.
_CERTAIN = 10.0  # The same, for a claim that no number of comparisons makes by chance
# The mean product over its error. A true tone's steps are alike by chance in 0.8% of files at the first, and 4% at the
# second, where modulation must confirm it.
_SHARP, _FAIR = 150.0, 30.0
_ODDS = 3.0  # A single stream falls short of this once in 200 times at the least sharpness, and then gets a warning.
_UNRELATED = 10.0  # Times the squared correlation that noise gives. Chance exceeds it once in 20,000 pairs.
_SLACK = np.array(
    [[5e-3], [2e-4]]
)  # Of a mean product: what the edges of bursts do to its size, and chirps to its phase
_MOST_CHANNELS = 16  # That are tried in place of the stated number


def excerpts(read: Reader, length: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each block starts, and the blocks."""
    blocks = min(_BLOCKS, length)
    each = max(min(length // blocks, _VALUES // (_BLOCKS * channels)), 1)
    starts = np.arange(blocks) * (length // blocks)
    return starts, np.stack([read(int(start), each) for start in starts])


def check_type(name: object, kind: str, read: Reader, length: int) -> None:
    """Refuse samples of another type. They are read in rows of 16 bytes."""
    blocks = excerpts(read, length, _VALUES // _TYPE_ROWS)[1]
    data = blocks.reshape(len(blocks), -1)
    data, kind = data[data.any(axis=1)], "sc16" if kind == "cs16" else kind
    if data.size < 512:
        return
    with np.errstate(all="ignore"):
        savings = {each: _saving(data, each) for each in _WORDS}
        best = max(savings, key=savings.__getitem__)
        if TYPES[kind].kind == "c":
            values = abs(data.view(TYPES[kind]).view(f"<f{TYPES[kind].itemsize // 2}"))
            absurd = (~(values < _ABSURD) | ((values > 0) & (values < np.finfo(np.float32).tiny))).mean(axis=1)
            # A stretch of NaN in a true file gets its own flag.
            wrong = (absurd > _ABSURD_SHARE).mean() > 0.75
        else:
            wrong = savings[best] > savings[kind] + _CLEAR_SAVING and savings[kind] < _CLEAR_SAVING
    if wrong and best != kind and savings[best] > 0:
        raise BadInput(f"{name} seems to hold {_WORDS[best]}, not {_WORDS[kind]}; give --file-type {best}")
    if wrong:
        raise BadInput(
            f"{name} does not look like {_WORDS[kind]}, and may hold integers or doubles; give its --file-type, "
            "such as sc16, cs8, cu8 or cf64"
        )


def _saving(data: np.ndarray, kind: str) -> float:
    """The share of the bits that a Gaussian code for this type would save. The true type saves most."""
    dtype = TYPES[kind]
    stored = data.view(f"<f{dtype.itemsize // 2}" if dtype.kind == "c" else dtype)
    values = stored.astype(float) - (127.5 if kind == "cu8" else 0)
    steps = np.spacing(np.maximum(abs(stored), 1e-30)).astype(float) if dtype.kind == "c" else 1.0
    width = np.sqrt(2 * np.pi * np.e * (values**2).mean(axis=1, keepdims=True))
    bits = np.log2(np.maximum(width / abs(steps), 1)).mean(axis=1) / (8 * stored.itemsize)
    return float(np.median(1 - np.nan_to_num(bits, nan=2, posinf=2)))


def check_layout(name: object, interleaved: Reader, planar: Reader | None, length: int, size: int, warn: Warn) -> None:
    """Refuse a file whose samples do not come in turns of `size` channels.

    In a true file, the step from the last channel to the next snapshot's first differs from the steps between
    neighbours. In a single stream of samples, all steps are alike.
    """
    if length < _SHORTEST:
        return
    starts, blocks = excerpts(interleaved, length, size)
    x = _usable(blocks)
    stream = x.reshape(len(x), -1)
    products = stream[:, 1:] * stream[:, :-1].conj()
    unevenness, sharpness, depth, seam = _periodicity(products, starts * size, size)
    insist = "If it is interleaved after all, give --layout interleaved"
    for period in range(2, _MOST_CHANNELS + 1) if _CERTAIN * depth < 2 * abs(products).mean() else ():
        other, _, other_depth, _ = _periodicity(products, starts * size, period)
        if other > _CERTAIN and other_depth > _CERTAIN * depth:
            raise BadInput(
                f"{name} seems to hold {period} channels, not {size}; correct --array or --channels. {insist}"
            )
    if not unevenness < _CHANCE:
        return
    if sharpness < _CERTAIN:
        apart = _usable(excerpts(planar, length, size)[1]) if planar and _coherence(x) < _UNRELATED else x[..., :0]
        # Parts that are exactly equal are one piece of noise, repeated.
        if apart.size and _coherence(apart) > _CERTAIN**2 and (apart[..., 0] != apart[..., 1]).any():
            raise BadInput(f"{name} seems to hold its channels one after another; give --layout planar. {insist}")
        return
    turn = float(np.angle(products.sum()))
    lag, error = _lag(x, turn)
    if lag < min(0.5, 1 - _CHANCE * error):
        return
    cause = f"{name} seems to hold one channel only, or its channels one after another"
    cure = f"give one file per channel, or --layout planar. {insist}"
    # A carrier at the very centre makes all steps alike, if it comes from a splitter or from one of a few angles.
    at_centre = abs(np.angle(np.exp(1j * turn * size))) < _CHANCE * size / sharpness
    confirmed = _CHANCE * error < lag < 1.2 + _CHANCE * error and lag > 0.5
    # A single stream has no seam, and in a true file the seam may be of any size.
    likely = sharpness > _SHARP and sharpness * np.exp(-(seam**2) / 2) > _ODDS
    if (confirmed and sharpness > _FAIR) or (likely and not at_centre):
        raise BadInput(f"{cause}; {cure}")
    if confirmed or (sharpness > _FAIR and not at_centre):
        warn(f"{cause}, though that is not certain; {cure}")


def _usable(blocks: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        x = to_complex(blocks.reshape(-1, *blocks.shape[2:])).reshape(blocks.shape[:3])
        x = np.where(abs(x) < _ABSURD, x, 0)
        return (x / (abs(x).max() or 1)).astype(np.complex64)


def _periodicity(products: np.ndarray, firsts: np.ndarray, period: int) -> tuple[float, ...]:
    """How far the mean product at any place in the period lies from the mean of all, in errors.

    Then that mean in errors, the same distance as it is, and the phase of the seam (the last place) in errors.
    """
    turns = products.shape[1] // period
    if not turns:
        return 0.0, 0.0, 0.0, 0.0
    means = products[:, : turns * period].reshape(len(products), turns, period).mean(axis=1, dtype=complex)
    means = np.array([np.roll(each, first % period) for each, first in zip(means, firsts)])
    whole = means.mean()
    apart = (means - means.mean(axis=1, keepdims=True)) * np.exp(-1j * np.angle(whole))
    parts = np.stack([apart.real, apart.imag])
    errors = np.hypot(parts.std(axis=1, ddof=1) / np.sqrt(len(means)), _SLACK * abs(means).mean()) + 1e-30
    distances = abs(parts.mean(axis=1))
    sigmas = distances / errors
    return float(sigmas.max()), float(abs(whole) / errors[1].mean()), float(distances.max()), float(sigmas[1, -1])


def _lag(x: np.ndarray, turn: float) -> tuple[float, float]:
    """How much later each channel seems than the one before, and its error. A single stream gives 1, and an array 0.

    Only modulation shows it. The change across the channels is regressed on the change in time. The instrument is
    that change over a longer span, which has less noise, and none that the other two share.
    """
    length, size = x.shape[1:]
    places = np.arange(size) - (size - 1) / 2
    level = x * np.exp(-1j * turn * np.arange(length * size)).reshape(length, size)
    signal, across = level.mean(axis=2), level @ (places * size / (places @ places))
    best = (0.5, np.inf)
    for span in (2, 8, 32, 128):
        if 4 * span > length:
            break
        slope = (signal[:, span + 1 : 1 - span] - signal[:, span - 1 : -1 - span]) / 2
        instrument = (signal[:, 2 * span :] - signal[:, : -2 * span]).conj()
        seen, expected = ((each * instrument).real.mean(axis=1) for each in (across[:, span:-span], slope))
        if abs(expected.mean()) > _CHANCE * expected.std() / np.sqrt(len(x)) + 1e-12:
            lag = seen.mean() / expected.mean()
            error = (seen - lag * expected).std(ddof=1) / np.sqrt(len(x)) / abs(expected.mean())
            best = min(best, (float(lag), float(error)), key=lambda each: each[1])
    return best


def _coherence(x: np.ndarray) -> float:
    """The mean squared correlation between the channels, over what noise would give."""
    x = x.reshape(-1, x.shape[2]).astype(complex)
    cov = x.T @ x.conj()
    powers = cov.diagonal().real + 1e-300
    return float(len(x) * (abs(cov) ** 2 / powers / powers[:, None])[np.triu_indices(len(cov), 1)].mean())

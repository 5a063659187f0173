"""The sample types that kernels read in place.

Samples are N x M complex, or N x M x 2 integers (I, then Q). Channel-major data is the transposed
view of its array: kernels follow the strides.
"""

import numpy as np

NATIVE_TYPES = tuple(map(np.dtype, ("complex64", "complex128", "int8", "uint8", "int16")))


def levels(dtype: np.dtype) -> tuple[float, float]:
    """The code that means zero, and the factor that makes full scale 1."""
    if dtype.kind not in "iu":
        return 0.0, 1.0
    half = 2.0 ** (8 * dtype.itemsize - 1)
    return (half if dtype.kind == "u" else 0.0), 1 / half


def to_complex(samples: np.ndarray) -> np.ndarray:
    """N x M native complex samples, from complex ones or integer pairs of any width and byte order."""
    if samples.dtype.kind == "c":
        return samples.astype(np.complex64 if samples.itemsize == 8 else np.complex128, copy=False)
    zero, scale = levels(samples.dtype)
    pairs: np.ndarray = samples.astype(np.float32 if samples.itemsize < 4 else np.float64, order="C")
    pairs -= zero
    pairs *= scale
    return pairs.view(np.complex64 if samples.itemsize < 4 else np.complex128)[..., 0]


def to_native(samples: np.ndarray) -> np.ndarray:
    """The samples themselves if kernels can read them, else a complex copy."""
    return samples if samples.dtype in NATIVE_TYPES else to_complex(samples)


def flatten(samples: np.ndarray) -> tuple[np.ndarray, int, int]:
    """The samples' memory as one read-only row of scalars, with the steps in time and across channels."""
    if min(samples.strides) <= 0 or not samples.flags.aligned or samples.strides[2:] > (samples.itemsize,):
        samples = np.array(samples, order="C")
    scalars = samples.real if samples.dtype.kind == "c" else samples
    time_step, channel_step = (stride // scalars.itemsize for stride in samples.strides[:2])
    span = (samples.shape[0] - 1) * time_step + (samples.shape[1] - 1) * channel_step + 2
    flat = np.lib.stride_tricks.as_strided(scalars, (span,), (scalars.itemsize,), writeable=False)
    return flat, time_step, channel_step


def working_type(samples: np.ndarray) -> type:
    """Double-precision input stays double."""
    return np.float64 if samples.dtype == np.complex128 else np.float32

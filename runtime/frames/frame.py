"""What every frame is. A block never changes a frame that it was given."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .stream import Stream

FRAME_TYPES: dict[str, type["Frame"]] = {}  # By the name that messages carry


@dataclass(frozen=True)
class Frame:
    """One message on a pipe. To declare a frame type, derive a frozen dataclass from this one.

    Its fields may hold NumPy arrays of numbers, numbers, text, bytes, None, and lists, tuples or
    dictionaries of plain values. Give each field that you add later a default, so that older
    senders still work. Messages name the type by its module and class, unless you give it a name,
    as in `class Power(Frame, name="power")`.

    Args:
        stream: What is known about the stream that the frame belongs to.
    """

    stream: Stream

    wire_name: ClassVar[str]
    counted_in: ClassVar[str] = "frames"  # What `len` counts

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.wire_name = name or f"{cls.__module__}.{cls.__qualname__}"
        earlier = FRAME_TYPES.get(cls.wire_name, cls)
        if name == "End" or earlier.__module__ != cls.__module__:
            raise ValueError(f"the frame type name {name!r} is taken; choose another")
        FRAME_TYPES[cls.wire_name] = cls

    def __len__(self) -> int:
        return 1

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that hold NumPy arrays, by name. They travel as raw buffers."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    @property
    def nbytes(self) -> int:
        """The size of the buffers, in bytes."""
        return sum(array.nbytes for array in self.arrays().values())

    def split(self, limit: int) -> Iterator[Self]:
        """Cut the frame into smaller ones with the same content. By default a frame stays whole.

        Args:
            limit: The largest size that a part should have, in bytes. It need not be met exactly.

        Yields:
            The parts, in order.
        """
        yield self

    def after_gap(self) -> Self:
        """Return this frame, marked to say that something before it was lost. By default there is no such mark."""
        return self

    def validate(self) -> None:
        """Raise ValueError unless the frame is consistent. Every frame from another process goes through this."""
        if self.stream.array:
            self.stream.array.wavelengths(self.stream.frequency)


def require(holds: object) -> None:
    """For `validate`. Kernels check no bounds, so nothing that a frame says may be taken on trust."""
    if not holds:
        raise ValueError("inconsistent frame")


def require_array(array: np.ndarray, dtype: object, shape: tuple[int, ...]) -> None:
    """`require` an array's type and shape."""
    require(array.dtype == dtype and array.shape == shape)

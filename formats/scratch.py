"""Unpacking compressed samples to disk, so that memory does not grow with them."""

import functools
import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from .errors import BadInput

MAX_UNPACKED_BYTES = 8 << 30  # 90 seconds of a Kraken. Anything longer is better unpacked once, by hand.
Function = TypeVar("Function", bound=Callable[..., Any])


class Scratch:
    """A temporary file with no name, so that it goes even if doaflow is killed."""

    def __init__(self, archive: Path) -> None:
        self._archive, self._size = archive, 0
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    def __str__(self) -> str:
        return str(self._archive)

    def check_room(self, size: int) -> None:
        """Refuse so many more bytes, if they are too many."""
        if self._size + size > MAX_UNPACKED_BYTES:
            raise BadInput(f"{self} would unpack to over {MAX_UNPACKED_BYTES >> 30} GiB; unpack it yourself first")
        if size > shutil.disk_usage(tempfile.gettempdir()).free * 0.9:
            raise BadInput(f"{tempfile.gettempdir()} has no room to unpack {self}; set TMPDIR to a larger disk")

    def append(self, source: IO[bytes], size: int) -> int:
        """Copy so many bytes, and return where they start."""
        self.check_room(size)
        start = self._size
        while self._size < start + size:
            if not (piece := source.read(min(start + size - self._size, 1 << 20))):
                raise EOFError
            self._size += self.file.write(piece)
        self.file.flush()
        return start


def while_unchanged(function: Function) -> Function:
    """Keep the last result for a file. A command looks at its input once to plan the graph, and once to run it."""

    @functools.lru_cache(maxsize=1)
    def kept(path: Path, identity: tuple[int, ...], *more: Any) -> Any:
        return function(path, *more)

    @functools.wraps(function)
    def call(path: Path, *more: Any) -> Any:
        found = path.stat()
        return kept(path, (found.st_dev, found.st_ino, found.st_size, found.st_ctime_ns, found.st_mtime_ns), *more)

    return cast(Function, call)

"""What the table, JSON lines and CSV sinks share."""

from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from ...dsp.flags import MODEL_MISMATCH
from ...formats.files import LineWriter
from ...runtime import Estimates
from ...runtime.frames.hints import hints
from .counter import Counter


class TextSink(Counter):
    """Writes records as lines."""

    path: Path | None = Field(None, description="The file to write. By default the lines go to standard output.")

    writes_files: ClassVar[bool] = True

    _writer: LineWriter | None = None

    def lines(self, batch: Estimates) -> Iterable[bytes]:
        """The lines for a batch, with a heading where one is due."""
        raise NotImplementedError

    def open(self) -> None:
        self._writer = LineWriter(self.path, self.link.step)

    def work(self, batch: Estimates) -> None:
        assert self._writer
        self._writer.write(self.lines(batch))
        super().work(batch)
        if found := hints(batch):
            row, hint = next(iter(found.items()))
            misfit = batch.windows["flags"][row] & MODEL_MISMATCH
            self.link.warn_once(f"the signal does not fit the array: {hint}" if misfit else hint)

    def idle(self) -> None:
        assert self._writer
        self._writer.check_reader()

    def close(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

"""The source: a simulated array, a recording or a Kraken, as one stream per antenna."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .arguments import array_flags, flags, further, refusal
from .child import Child
from .failure import WORK_DONE, stop_flowgraph


class ArraySource(gr.sync_block):
    """`address` is an INPUT of `doaflow record`, or None for a simulation with `transmitters`, parted by semicolons.

    The other keywords are options of `doaflow record` or `doaflow simulate`, and `options` holds any others
    as they would be typed.
    """

    def __init__(
        self, antennas: int, address: str | None = None, transmitters: str = "", options: str = "", **settings: Any
    ) -> None:
        if antennas < 1:
            raise refusal(f"a source needs 1 antenna or more, not {antennas}")
        if address is not None and not address.partition("://")[2 if "://" in address else 0].strip():
            raise refusal("the source block has nothing to read; give it a file or a host")
        gr.sync_block.__init__(self, "doaflow source", None, [np.complex64] * antennas)
        scene = [word for each in transmitters.split(";") for word in flags(source=each)]
        given = [*array_flags(antennas, settings), *flags(outputs=antennas, input=address, **settings), *scene]
        self._arguments = ["samples", *given, *further(options, ("--outputs", "--input"))]
        self._antennas = antennas
        self._child: Child | None = None

    def start(self) -> bool:
        self._child = Child(self._arguments)
        self._held, self._complete = bytearray(), False
        self._piece = np.empty((self._antennas, 0), np.complex64)
        return True

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        assert self._child
        while not self._piece.size and not self._next_piece():
            data = self._child.read()
            if data is None:
                problem = self._child.outcome()
                if problem or not self._complete:
                    stop_flowgraph(f"the source {problem or 'was stopped from outside'}")
                return WORK_DONE
            if not data:
                return 0
            self._held += data
        count = min(self._piece.shape[1], len(outputs[0]))
        for output, samples in zip(outputs, self._piece):
            output[:count] = samples[:count]
        self._piece = self._piece[:, count:]
        return count

    def _next_piece(self) -> bool:
        """Take a piece, if all of it has come."""
        first = self._held.find(b"\n") + 1
        if not first:
            return False
        head = json.loads(self._held[:first])
        end = first + head.get("snapshots", 0) * self._antennas * self._piece.itemsize
        if len(self._held) < end:
            return False
        if head.get("end"):
            self._complete = True
        else:
            self._piece = np.frombuffer(self._held[first:end], np.complex64).reshape(self._antennas, -1)
            self._tag(head.get("tags", {}))
        del self._held[:end]
        return not self._complete

    def _tag(self, tags: dict[str, float | None]) -> None:
        """The tags of a USRP, so that other blocks can read them."""
        for name, value in tags.items():
            if value is None:
                continue
            if name == "rx_time":
                tag = pmt.make_tuple(pmt.from_uint64(max(int(value), 0)), pmt.from_double(value % 1))
            else:
                tag = pmt.from_double(value)
            for antenna in range(self._antennas):
                self.add_item_tag(antenna, self.nitems_written(antenna), pmt.intern(name), tag)

    def stop(self) -> bool:
        if self._child:
            self._child.stop()
        return True

"""The direction finder.

It is two blocks in one. GNU Radio ends a block as soon as its inputs end, so a single block would lose the records
that the child is still working on.
"""

from __future__ import annotations

import json
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .arguments import array_flags, flags, further, has, refusal
from .bearing import NO_BEARING, Strongest
from .child import WAIT_SECONDS, Child
from .compass import adapt_compass
from .failure import WORK_DONE, stop_flowgraph
from .messages import to_message

_RESERVED = ("--format", "--out", "--print-graph", "--file-type", "--layout", "--channels")
_ENDLESS = "--duration=900000000"  # With a duration, the page does not keep the child alive after the last sample.
_REPEAT_SECONDS = 0.2  # Qt's sinks skip numbers that come within 0.1 s of another, so "no bearing" is repeated.
_COPIES = 16  # Qt's number sink waits for up to 64 bytes, and would otherwise lag by 16 windows.
_BUFFER_BYTES = 1 << 23  # Samples gather here while the reader holds Python's lock: 87 ms of a Kraken's.
_FREQUENCY_TOLERANCE = 0.01  # It moves a bearing of 45 degrees on a line by 0.6 degrees.


class DirectionFinder(gr.hier_block2):
    """One complex input per antenna. It gives the stream of bearings, and the messages `records`.

    The keywords are options of `doaflow estimate`, and `options` holds any others as they would be typed. `page` is
    `off`, `serve` or `open`.
    """

    def __init__(self, antennas: int, rate: float, options: str = "", **settings: Any) -> None:
        if antennas < 2:
            raise refusal(f"a direction finder needs 2 antennas or more, not {antennas}")
        inputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "doaflow direction finder", inputs, gr.io_signature(1, 1, gr.sizeof_float))
        self.message_port_register_hier_out("records")
        self._antennas = antennas
        self._session = _Session(_arguments(antennas, rate, options, settings))
        self._feeder, self._reader = _Feeder(self._session, antennas), _Reader(self._session)
        snapshots = blocks.streams_to_vector(gr.sizeof_gr_complex, antennas)
        snapshots.set_min_output_buffer(0, _BUFFER_BYTES // (antennas * gr.sizeof_gr_complex))
        for antenna in range(antennas):
            self.connect((self, antenna), (snapshots, antenna))
        self.connect(snapshots, self._feeder)
        self.connect(self._reader, self)
        self.connect(self._reader, blocks.null_sink(gr.sizeof_float))  # So the output may be left open.
        self.msg_connect(self._reader, "records", self, "records")
        adapt_compass()

    def change(self, rate: float, options: str = "", **settings: Any) -> None:
        """Replace all the settings. The child finishes the samples that it has, and a new one takes the rest."""
        self._session.wanted = _arguments(self._antennas, rate, options, settings)


def _arguments(antennas: int, rate: float, options: str, settings: dict[str, Any]) -> list[str]:
    fixed = flags(channels=antennas, file_type="cf32", layout="interleaved", format="jsonl")
    page, listen = settings.pop("page", "off"), settings.pop("listen", None)
    given = [*array_flags(antennas, settings), *flags(rate=rate, **settings)]
    if page != "off":
        given += flags(display=True, open=page == "open", listen=listen)
    return ["estimate", "-", *fixed, _ENDLESS, *given, *further(options, _RESERVED)]


class _Session:
    """What the two halves share. Each runs in a thread of its own."""

    def __init__(self, arguments: list[str]) -> None:
        self.wanted = self.arguments = arguments
        self.lock = threading.Lock()
        self.child: Child | None = None
        self.replacing = False  # The child's input was ended for a change of settings.
        self.fed = False  # No more samples will come.
        self.over = False  # No more records are wanted.

    def launch(self) -> None:
        self.arguments, self.replacing = self.wanted, False
        self.child = Child(self.arguments)


class _Feeder(gr.sync_block):
    def __init__(self, session: _Session, antennas: int) -> None:
        gr.sync_block.__init__(self, "doaflow samples", [(np.complex64, (antennas,))], None)
        self._session, self._step = session, antennas * gr.sizeof_gr_complex
        self._sent = 0  # Bytes of the first snapshot that the child already has
        self._frequency_tag, self._warned = pmt.intern("rx_freq"), False

    def start(self) -> bool:
        self._sent, self._session.fed = 0, False
        return True

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        session = self._session
        with session.lock:
            if session.child and session.wanted != session.arguments and not self._sent:
                session.replacing = True
                session.child.end_input()
            child = None if session.replacing else session.child
        if session.over:
            return WORK_DONE
        if child is None:
            time.sleep(WAIT_SECONDS)
            return 0
        # Before a change, only the snapshot that was begun is completed.
        count = 1 if session.wanted != session.arguments else None
        data = inputs[0][:count].reshape(-1).view(np.uint8).data
        # Only what the child took is consumed, so a busy child holds the flowgraph back and nothing is lost.
        taken, self._sent = divmod(self._sent + child.write(data[self._sent :]), self._step)
        self._check_tuning(taken)
        return taken

    def _check_tuning(self, count: int) -> None:
        """The child goes by its setting, so a radio that is tuned elsewhere would give wrong bearings in silence."""
        for tag in () if self._warned else self.get_tags_in_window(0, 0, count, self._frequency_tag):
            stated = [word.partition("=")[2] for word in self._session.wanted if word.startswith("--frequency=")]
            with suppress(IndexError, ValueError, ZeroDivisionError):
                tuned, setting = pmt.to_double(tag.value), float(stated[-1])
                if abs(tuned / setting - 1) > _FREQUENCY_TOLERANCE:
                    self._warned = True
                    print(
                        f"doaflow: warning: the samples are tagged as {tuned:.10g} Hz, and the direction finder's "
                        f"Frequency is {setting:.10g} Hz; a wrong frequency gives wrong bearings",
                        file=sys.stderr,
                    )

    def stop(self) -> bool:
        with self._session.lock:
            self._session.fed = True
            if self._session.child:
                self._session.child.end_input()
        return True


class _Reader(gr.sync_block):
    def __init__(self, session: _Session) -> None:
        gr.sync_block.__init__(self, "doaflow records", None, [np.float32])
        self._session, self._port = session, pmt.intern("records")
        self.message_port_register_out(self._port)
        self.set_output_multiple(_COPIES)
        self._bearings: deque[float] = deque()

    def start(self) -> bool:
        self._session.over = False
        with self._session.lock:
            self._launch()
        return True

    def _launch(self) -> None:
        self._session.launch()
        self._strongest = Strongest(any(has(self._session.arguments, name) for name in ("--heading", "--gps")))
        self._held, self._expires = b"", 0.0

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        child = self._session.child
        assert child
        if not child.has_samples and (self._session.fed or self._session.replacing):
            child.stop()  # It has nothing to finish.
            return self._ended("")
        if not self._bearings:
            data = child.read()
            if data is None:
                return self._ended(child.outcome())
            self._take(data)
        count = min(len(self._bearings), len(outputs[0]) // _COPIES)
        outputs[0][: count * _COPIES] = np.repeat([self._bearings.popleft() for _ in range(count)], _COPIES)
        return count * _COPIES

    def _take(self, data: bytes) -> None:
        *lines, self._held = (self._held + data).split(b"\n")
        wanted = bool(lines) and not pmt.is_null(self.message_subscribers(self._port))
        for record in map(json.loads, lines):
            if wanted:
                self.message_port_pub(self._port, to_message(record))
            self._bearings.append(self._strongest.update(record))
        if lines:
            self._expires = time.monotonic() + self._strongest.lifetime
        elif time.monotonic() > self._expires:
            self._bearings.append(NO_BEARING)
            self._expires = time.monotonic() + _REPEAT_SECONDS

    def _ended(self, problem: str) -> int:
        session = self._session
        with session.lock:
            if session.replacing and not session.fed and not problem:
                self._launch()
                return 0
        limited = has([word for word in session.arguments if word != _ENDLESS], "--duration")
        if problem or not (session.fed or limited):
            stop_flowgraph(f"the direction finder {problem or 'was stopped from outside'}")
        return WORK_DONE

    def stop(self) -> bool:
        self._session.over = True
        self._bearings.clear()
        if self._session.child:
            self._session.child.stop()
        return True

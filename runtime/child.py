"""The child's side of a process that runs part of a graph. processes.py is the other side."""

import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from .block import Block, Source
from .errors import BadInput, GraphError
from .frames.frame import Frame
from .frames.stream import Stream
from .imports import import_class
from .processes import REPORT_MARK
from .running import Run
from .wiring import Wiring

_REPORT_SECONDS = 0.5
_STOPPING_REPORT_SECONDS = 0.1  # Well under the parent's patience
_sending = threading.Lock()


class _Part(Run):
    """Only the parent sees the whole graph, so it alone decides when to stop waiting."""

    def _start_children(self, names: list[str], host: str | None, inlets: Mapping[str, str]) -> None:
        """The other processes are the parent's."""

    def _stalled(self, now: float) -> bool:
        return False

    def report(self) -> dict[str, Any]:
        return {"status": self.status(), "activity": self._activity(), **_outcome(self.error, self.interrupted)}


class _Forward(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell({"log": record.getMessage(), "level": record.levelno})


def serve() -> None:
    """Run the blocks that the parent names, and report until they end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Windows, Ctrl-C reaches the children too.
    order = json.loads(sys.stdin.buffer.readline())
    log = logging.getLogger("doaflow")
    log.addHandler(_Forward())
    log.setLevel(order["level"])
    try:
        run = _Part(_own_part(order), order["duration"], None, order["inlets"])
    except (BadInput, GraphError) as error:
        _tell(_outcome(error, True) | {"done": True})
    else:
        threading.Thread(target=_obey, args=(run,), daemon=True).start()
        told = 0.0
        with suppress(BadInput, GraphError):
            while not run.wait(_STOPPING_REPORT_SECONDS):
                if run.interrupted or run.error or time.monotonic() > told + _REPORT_SECONDS:
                    told = time.monotonic()
                    _tell(run.report())
        with suppress(OSError):
            sys.stdout.flush()
        _tell(run.report() | {"done": True})
    os._exit(0)


def _outcome(error: Exception | None, interrupted: bool) -> dict[str, Any]:
    text = error and str(error)
    return {"error": text, "bad": isinstance(error, BadInput), "interrupted": interrupted, "done": False}


def _tell(report: dict[str, Any]) -> None:
    with _sending, suppress(OSError):
        sys.stderr.buffer.write(REPORT_MARK + json.dumps(report).encode() + b"\n")
        sys.stderr.buffer.flush()


def _obey(run: Run) -> None:
    with suppress(OSError):
        for message in map(json.loads, sys.stdin.buffer):
            if "stop" in message:
                (run.abort if message["stop"] == "at once" else run.stop)()
            for name, values in message.get("change", {}).items():
                run.change(name, values)
    run.abort()  # The parent is gone.


def _own_part(order: dict[str, Any]) -> Wiring:
    """The graph as a child sees it: all that it does not run is a blank block."""
    graph = Wiring(order["keys"])
    for path in order["frames"]:
        import_class(path, Frame)
    for name, inputs in order["inputs"].items():
        if name in order["blocks"]:
            path, settings = order["blocks"][name]
            block = graph.add(name, import_class(path, Block)(**settings))
            if isinstance(block, Source):
                block.restart(Stream())
        else:
            graph.add(name, Block(), process="elsewhere", host="elsewhere" if name in order["remote"] else None)
        graph.nodes[name].inputs = inputs
    return graph

"""The parent's side of a process that runs part of a graph. child.py is the other side.

Orders go to the child's standard input and reports come from its standard error, as lines of JSON:
every system can hand those two down. Either side sees the other's death as the end of its pipe.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from .errors import BadInput, GraphError
from .imports import import_path, importable
from .wiring import Wiring

log = logging.getLogger("doaflow")

REPORT_MARK = b"\x1edoaflow "  # Sets a report apart from whatever else the child prints.


class Child:
    """The parent's handle on one process. `ended` is told if it fails or stops before its time."""

    def __init__(
        self,
        graph: Wiring,
        duration: float | None,
        host: str | None,
        process: str,
        inlets: Mapping[str, str],
        ended: Callable[[Exception | None], None],
    ) -> None:
        nodes = graph.nodes
        self.names = [name for name, node in nodes.items() if (node.host, node.process) == (host, process)]
        self.status: dict[str, dict[str, Any]] = {}
        self.progress, self.at_work, self.closing = 0, True, False  # Starting up is work.
        self._name, self._ended, self._killed = process, ended, False
        blocks = {name: nodes[name].block for name in self.names}
        inputs = [nodes[before].block for name in self.names for before in nodes[name].inputs]
        frames = {kind for block in (*blocks.values(), *inputs) for kind in block.gives()}
        for kind in (*map(type, blocks.values()), *frames):
            if not importable(kind):
                raise BadInput(f"process {process!r} needs {kind.__name__}, so put that class in an importable module")
        order = {
            "blocks": {name: [import_path(type(block)), block.settings()] for name, block in blocks.items()},
            "frames": list(map(import_path, frames)),
            "inputs": {name: node.inputs for name, node in nodes.items()},
            "remote": [name for name, node in nodes.items() if node.host != host],
            "inlets": dict(inlets),
            "keys": graph.keys and str(graph.keys),
            "duration": duration,
            "level": log.getEffectiveLevel(),
        }
        command = [sys.executable, "-P", "-c", "from doaflow.runtime.child import serve; serve()"]
        paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, env=os.environ | paths, start_new_session=True
            )
        except OSError as error:
            raise GraphError(
                f"cannot start process {process!r}: {error.strerror}; run its blocks in this one"
            ) from None
        self.send(order)
        self.thread = threading.Thread(target=self._listen, name=f"doaflow {process}", daemon=True)
        self.thread.start()

    def send(self, message: dict[str, Any]) -> None:
        """Tell the child something, if it is still there."""
        assert self._process.stdin
        with suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def kill(self) -> None:
        """Make sure that it is gone."""
        assert self._process.stdin
        self._killed = True
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _listen(self) -> None:
        assert self._process.stderr
        with self._process.stderr as lines:
            for line in lines:
                printed, _, report = line.partition(REPORT_MARK)
                with suppress(OSError, ValueError):
                    sys.stderr.write(printed.decode(errors="replace"))
                    if report and self._take(json.loads(report)):
                        return
        if not self._killed:
            code = self._process.wait()
            how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"
            self._ended(GraphError(f"process {self._name!r}, which runs {', '.join(self.names)}, {how}"))

    def _take(self, report: dict[str, Any]) -> bool:
        """Whether it was the last."""
        if "log" in report:
            log.log(report["level"], "%s", report["log"])
            return False
        if "status" in report:
            self.status, (self.progress, self.at_work, self.closing) = report["status"], report["activity"]
        if report["error"]:
            self._ended((BadInput if report["bad"] else GraphError)(report["error"]))
        elif report["interrupted"]:
            self._ended(None)
        return bool(report["done"])

"""Parts of a graph in processes of their own.

Parent and child exchange JSON lines over a socket pair. Either sees the other's death as its end.
"""

import importlib
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from .block import Block, Source
from .errors import BadInput, GraphError
from .graph import Graph
from .stream import Stream

log = logging.getLogger("doaflow")


def import_path(block: Block) -> str:
    """Where another process finds the block's class."""
    return f"{type(block).__module__}:{type(block).__qualname__}"


def import_block(path: str) -> type[Block]:
    """The block class at `module:Class` or `module.Class`."""
    module, _, name = path.rpartition(":" if ":" in path else ".")
    try:
        found = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise BadInput(f"cannot import {path}: {error}; write module:Class, and check PYTHONPATH") from None
    if not (isinstance(found, type) and issubclass(found, Block)):
        raise BadInput(f"{path} is not a block; derive it from doaflow.runtime.Block")
    return found


class Child:
    """The parent's handle on one process. `ended` is told if it fails or stops before its time."""

    def __init__(
        self,
        graph: Graph,
        duration: float | None,
        host: str | None,
        process: str,
        inlets: Mapping[str, str],
        ended: Callable[[Exception | None], None],
    ) -> None:
        self.names = [name for name, node in graph.nodes.items() if (node.host, node.process) == (host, process)]
        self.status: dict[str, dict[str, Any]] = {}
        self._name, self._ended, self._killed = process, ended, False
        blocks = {name: graph.nodes[name].block for name in self.names}
        for name, block in blocks.items():
            if type(block).__module__ == "__main__" or "<locals>" in import_path(block):
                raise BadInput(f"{name!r} runs in another process, so its class must be in an importable module")
        order = {
            "blocks": {name: [import_path(block), block.settings()] for name, block in blocks.items()},
            "inputs": {name: node.inputs for name, node in graph.nodes.items()},
            "inlets": dict(inlets),
            "keys": graph.keys and str(graph.keys),
            "duration": duration,
            "level": log.getEffectiveLevel(),
        }
        self._socket, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({theirs.fileno()})"]
            paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            self._process = subprocess.Popen(
                command, pass_fds=[theirs.fileno()], env=os.environ | paths, start_new_session=True
            )
        self.send(order)
        self.thread = threading.Thread(target=self._listen, name=f"doaflow {process}", daemon=True)
        self.thread.start()

    def send(self, message: dict[str, Any]) -> None:
        """Tell the child something, if it is still there."""
        with suppress(OSError):
            self._socket.sendall(json.dumps(message).encode() + b"\n")

    def kill(self) -> None:
        """Make sure that it is gone."""
        self._killed = True
        self._process.kill()
        self._process.wait()

    def _listen(self) -> None:
        last: dict[str, Any] = {}
        with suppress(OSError, ValueError), self._socket, self._socket.makefile("rb") as lines:
            for line in lines:
                message = json.loads(line)
                if "log" in message:
                    log.log(message["level"], "%s", message["log"])
                else:
                    last, self.status = message, message["status"]
        if last.get("error"):
            self._ended((BadInput if last["bad"] else GraphError)(last["error"]))
        elif last.get("interrupted"):
            self._ended(None)
        elif not last.get("done") and not self._killed:
            code = self._process.wait()
            how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"
            self._ended(GraphError(f"process {self._name!r}, which runs {', '.join(self.names)}, {how}"))


def serve(descriptor: int) -> None:
    """The child's side: run the blocks that the parent names, and report until they end."""
    from .running import Run

    channel, sending = socket.socket(fileno=descriptor), threading.Lock()
    lines = channel.makefile("rb")
    order = json.loads(lines.readline())

    def tell(message: dict[str, Any]) -> None:
        with sending, suppress(OSError):
            channel.sendall(json.dumps(message).encode() + b"\n")

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell({"log": record.getMessage(), "level": record.levelno})

    def obey() -> None:
        with suppress(OSError):
            for message in map(json.loads, lines):
                if "stop" in message:
                    run.stop()
                for name, values in message.get("change", {}).items():
                    run.change(name, values)
        run.stop()  # The parent is gone.

    log.addHandler(Forward())
    log.setLevel(order["level"])
    final: dict[str, Any] = {"status": {}, "done": True}
    try:
        run = Run(_own_part(order), order["duration"], None, order["inlets"])
        threading.Thread(target=obey, daemon=True).start()
        while not run.wait(0.5):
            tell({"status": run.status()})
        final |= {"status": run.status(), "interrupted": run.interrupted}
    except (BadInput, GraphError) as error:
        final |= {"error": str(error), "bad": isinstance(error, BadInput)}
    tell(final)
    os._exit(0)


def _own_part(order: dict[str, Any]) -> Graph:
    """The graph as a child sees it: all that it does not run is a blank block on another host."""
    graph = Graph(order["keys"])
    for name, inputs in order["inputs"].items():
        if name in order["blocks"]:
            path, settings = order["blocks"][name]
            block = graph.add(name, import_block(path)(**settings))
            if isinstance(block, Source):
                block.restart(Stream())
        else:
            graph.add(name, Block(), host="elsewhere")
        graph.nodes[name].inputs = inputs
    return graph

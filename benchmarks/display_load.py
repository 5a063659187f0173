"""Throughput at a Kraken's rate with no browser, and with ten live ones and one stalled. `--map` adds a map."""

from common import DOAFLOW, free_port, resident_mb, scene  # isort: skip

import asyncio
import itertools
import socket
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import aiohttp
import numpy as np
import psutil
from radios import v2_packet

SECONDS = 30
UPGRADE = (
    "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + "A" * 22 + "=="
)


async def watch(port: int, clients: int) -> None:
    async def one(session: aiohttp.ClientSession) -> None:
        async with session.ws_connect(f"http://127.0.0.1:{port}/live", max_msg_size=0) as live:
            await live.send_json({"view": {"target": 0, "box": [51.49, -0.27, 51.51, -0.23]}})  # As a map does
            async for _ in live:
                pass

    async with aiohttp.ClientSession() as session:
        tasks = [asyncio.create_task(one(session)) for _ in range(clients)]
        await asyncio.sleep(SECONDS)
        assert not any(task.done() for task in tasks), "a live client was dropped"
        for task in tasks:
            task.cancel()


def radio(listener: socket.socket) -> None:
    """One packet over and over: the simulator would take a core of its own."""
    packet = v2_packet(np.ascontiguousarray(scene((5,), 16384).T) / 40)
    with suppress(OSError), listener.accept()[0] as client:
        began = time.monotonic()
        for k in itertools.count():
            time.sleep(max(began + k * 16384 / 2.4e6 - time.monotonic(), 0))
            client.sendall(packet)


def main(out: Path) -> None:
    listener, port = socket.create_server(("127.0.0.1", 0)), free_port()
    threading.Thread(target=radio, args=(listener,), daemon=True).start()
    line = f"estimate kraken2://127.0.0.1:{listener.getsockname()[1]} --array ula:5 --spacing 0.5wl --track"
    line += " --position 51.5,-0.25 --heading 90" * ("--map" in sys.argv)
    reader = psutil.Popen([*DOAFLOW, *line.split(), "--display", "--listen", str(port), "--out", out])
    time.sleep(10)
    for clients in (0, 10, 10):
        with socket.socket() as stalled:
            if clients:
                stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
                stalled.connect(("127.0.0.1", port))
                stalled.sendall(f"GET /live HTTP/1.1\r\nHost: localhost\r\n{UPGRADE}\r\n\r\n".encode())
            first, began, _ = out.stat().st_size, time.monotonic(), reader.cpu_percent()
            asyncio.run(watch(port, clients))
            seconds, load = time.monotonic() - began, reader.cpu_percent()
            rate = out.read_bytes()[first:].count(b"\n") / seconds
        figures = f"{rate:.0f} windows a second, {load:.0f}% of a core, {resident_mb(reader.pid):.0f} MB"
        print(f"{clients} live and {int(clients > 0)} stalled: {figures}", flush=True)
    reader.terminate()
    reader.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "out.jsonl"))

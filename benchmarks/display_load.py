"""Throughput at a Kraken's rate with no browser, and with ten live ones and one stalled."""

from common import DOAFLOW, free_port, resident_mb  # isort: skip

import asyncio
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import aiohttp
import psutil

SECONDS = 30
UPGRADE = (
    "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + "A" * 22 + "=="
)


async def watch(port: int, clients: int) -> None:
    async def one(session: aiohttp.ClientSession) -> None:
        async with session.ws_connect(f"http://127.0.0.1:{port}/live", max_msg_size=0) as live:
            async for _ in live:
                pass

    async with aiohttp.ClientSession() as session:
        tasks = [asyncio.create_task(one(session)) for _ in range(clients)]
        await asyncio.sleep(SECONDS)
        assert not any(task.done() for task in tasks), "a live client was dropped"
        for task in tasks:
            task.cancel()


def main(out: Path) -> None:
    radio, port = f"kraken2://127.0.0.1:{free_port()}", free_port()
    line = f"estimate {radio} --array uca:5 --radius 0.2m --track --display --listen {port} --out {out}"
    processes = [subprocess.Popen([*DOAFLOW, *each.split()]) for each in (f"simulate {radio}", line)]
    reader = psutil.Process(processes[1].pid)
    time.sleep(15)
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
    for process in reversed(processes):
        process.terminate()
        process.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "out.jsonl"))

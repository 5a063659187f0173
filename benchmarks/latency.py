"""How soon the command line answers: first estimate, live estimates, stops, and what it costs when idle."""

from common import DOAFLOW, free_port, resident_mb, scene  # isort: skip

import signal
import socket
import subprocess
import threading
import time

import numpy as np
import psutil
from radios import v1_frame, v2_packet

ARRAY = "--array ula:5 --spacing 0.5wl --format jsonl"
RATE = 2.4e6


def start(line: str) -> subprocess.Popen:
    return subprocess.Popen([*DOAFLOW, *line.split()], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def live(scheme: str, length: int, frames: int, options: str = "") -> tuple[np.ndarray, float]:
    """Milliseconds from each frame's last byte to each of its estimates, and the peak memory."""
    samples, windows = np.ascontiguousarray(scene((5,), length).T) / 40, length // 4096
    packet = v1_frame(0, samples) if scheme == "kraken" else v2_packet(samples)
    sent, heard = [], []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        reader = start(f"estimate {scheme}://127.0.0.1:{listener.getsockname()[1]} {ARRAY} {options}")
        threading.Thread(target=lambda: heard.extend(time.perf_counter() for _ in reader.stdout), daemon=True).start()
        with listener.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for _ in range(2 * (scheme == "kraken")):  # Heimdall's first two frames are old, and are dropped.
                client.recv(16)
                client.sendall(packet)
            for k in range(frames + 1):
                if scheme == "kraken":
                    client.recv(16)
                    client.sendall(packet[:84] + k.to_bytes(4, "little"))
                client.sendall(memoryview(packet)[88 if scheme == "kraken" else 0 : -1])
                sent.append(time.perf_counter())
                client.sendall(packet[-1:])
                while k == 0 and len(heard) < windows:  # The kernels load.
                    time.sleep(0.05)
                    began = time.perf_counter()
                time.sleep(max(began + k * length / RATE - time.perf_counter(), 0))
            time.sleep(1)
            peak = resident_mb(reader.pid, "VmHWM")
            reader.terminate()
        reader.wait()
    assert len(heard) == windows * len(sent), "windows were lost"
    return 1000 * (np.reshape(heard, (-1, windows)) - np.array(sent)[:, None])[1:], peak


def stop_seconds(how: str) -> float:
    reader = start("run two-processes --set source.snapshots=1000000000000 --set source.realtime=false")
    reader.stdout.readline()
    began = time.perf_counter()
    if how == "closed pipe":
        reader.stdout.close()
    else:
        threading.Thread(target=reader.stdout.read, daemon=True).start()
        target = psutil.Process(reader.pid).children()[0] if how == "SIGKILL" else reader
        target.send_signal(getattr(signal, how))
    reader.wait()
    return time.perf_counter() - began


def first_estimate_seconds(line: str) -> float:
    began, reader = time.perf_counter(), start(line)
    reader.stdout.readline()
    taken = time.perf_counter() - began
    reader.terminate()
    reader.wait()
    return taken


def idle_percent(line: str) -> float:
    reader = start(line)
    time.sleep(4)
    percent = psutil.Process(reader.pid).cpu_percent(8)
    reader.terminate()
    reader.wait()
    return percent


if __name__ == "__main__":
    for line in ("run demo", "run demo --display --listen 0"):
        print(f"{line}: first estimate after {np.median([first_estimate_seconds(line) for _ in range(5)]):.2f} s")
    for options in ("", "--track --display --listen 0"):
        psutil.cpu_times_percent()
        median, most = np.percentile(live("kraken2", 16384, 3000, options)[0], [50, 99])
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0)  # What a virtual machine's host kept from it
        print(f"16,384 a message {options}: median {median:.1f} ms, 99% within {most:.1f} ms, {stolen:.0f}% stolen")
    delays, peak = live("kraken", 1 << 20, 20)
    print(f"42 MB frames: last estimate {np.median(delays[:, -1]):.0f} ms after the last byte, peak {peak:.0f} MB")
    for how in ("SIGINT", "SIGTERM", "closed pipe", "SIGKILL"):
        print(f"stop on {how}{' of a child' * (how == 'SIGKILL')}: {stop_seconds(how):.2f} s")
    for scheme in ("kraken", "gnuradio"):
        line = f"estimate {scheme}://127.0.0.1:{free_port()} {ARRAY} --track --display --listen 0"
        print(f"idle, waiting for {scheme}, with tracker and page: {idle_percent(line):.1f}% of a core")

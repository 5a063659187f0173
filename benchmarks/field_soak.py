"""A Kraken's whole band in real time, with the tracker, a GPS and a browser: `benchmarks/field_soak.py [MINUTES]`."""

from common import DOAFLOW, free_port, resident_mb  # isort: skip

import itertools
import os
import shutil
import socket
import subprocess
import sys
import threading
import time

import numpy as np
from accuracy.band_scenes import RADIUS, RATE, band, busy_band
from location.cars import serial_receiver
from playwright.sync_api import sync_playwright
from radios import v2_packet

LENGTH = 16384


def serve(listener: socket.socket, packets: list[bytes], sent: list[int], done: threading.Event) -> None:
    with listener.accept()[0] as client:
        began = time.monotonic()
        for packet in itertools.cycle(packets):
            if done.wait(began + sent[0] * LENGTH / RATE - time.monotonic()):
                break
            client.sendall(packet)
            sent[0] += 1
        time.sleep(3)  # For the reader to take the last ones


def main(minutes: int) -> None:
    x = band(busy_band(2), 2, dc=3)
    x /= 5 * x.real.std()
    packets = [v2_packet(np.ascontiguousarray(x[k : k + LENGTH].T)) for k in range(0, len(x) - LENGTH, LENGTH)]
    sent, done, port = [0], threading.Event(), free_port()
    with socket.create_server(("127.0.0.1", 0)) as listener, serial_receiver() as gps, sync_playwright() as driver:
        line = f"estimate kraken2://127.0.0.1:{listener.getsockname()[1]} --array uca:5 --radius {RADIUS}m --offset all"
        line += f" --track --gps {gps} --display --listen {port} --format jsonl --out {os.devnull}"
        reader = subprocess.Popen([*DOAFLOW, *line.split()], stderr=subprocess.PIPE, text=True)
        threading.Thread(target=serve, args=(listener, packets, sent, done), daemon=True).start()
        next(each for each in reader.stderr if "the display is at" in each)
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        tab = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        tab.goto(f"http://127.0.0.1:{port}/")
        began = time.monotonic()
        for minute in range(1, minutes + 1):
            time.sleep(max(began + 60 * minute - time.monotonic(), 0))
            print(f"minute {minute}: {resident_mb(reader.pid):.0f} MB, {tab.text_content('#state')}", flush=True)
        done.set()
        time.sleep(2)
        reader.terminate()
        print(f"{sent[0]:,} frames were sent.", *(each for each in reader.stderr if "frames received" in each))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)

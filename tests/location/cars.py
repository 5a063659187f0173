"""A car's samples and its GPS logs, from formulas."""

import contextlib
import functools
import json
import operator
import os
import pty
import threading
import time
import tty
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from location.hunts import seen_from

from support import circle_steering, noise

START = datetime(2025, 6, 30, 23, 59, 40, tzinfo=UTC).timestamp()  # The date changes on the way.
RATE, ARRAY = 4000, "--array uca:5 --radius 0.35wl --window 800"


def bend(seconds, stop=(np.inf, np.inf)):
    """Points around the target, headings and speeds, at 12 m/s on a bend of 300 m. It halts between the two times."""
    moved = seconds - np.clip(seconds - stop[0], 0, stop[1] - stop[0]) if np.isfinite(stop[0]) else seconds
    turn = 12 * moved / 300 - 1
    points = -650 + 300 * np.exp(1j * turn)
    turned = seen_from(points)[2] - np.angle(-points, deg=True)  # Meridians are not parallel.
    return points, (np.degrees(turn) + 90 + turned) % 360, np.where((seconds > stop[0]) & (seconds < stop[1]), 0, 12)


def samples(seconds, mount=0, **way):
    times = np.arange(round(seconds * RATE)) / RATE
    points, headings, _ = bend(times[::40] + 20 / RATE, **way)
    steering = circle_steering(5, 0.35, seen_from(points)[2] - headings - mount).T.repeat(40, axis=0)
    rng = np.random.default_rng(0)
    return (10 * steering * noise(rng, len(times), 1) + noise(rng, len(times), 5)).astype(np.complex64)


def write_recording(x, start=START, name="car"):
    x.tofile(f"{name}.sigmf-data")
    head = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": 5, "core:sample_rate": RATE}
    capture = {"core:sample_start": 0, "core:frequency": 433.92e6, "core:datetime": iso(start)}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": head, "captures": [capture], "annotations": []}))
    return f"{name}.sigmf-meta"


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def nmea(times, kinds="RMC GGA", lost=(0, 0), start=START, **way):
    """At rest the course is noise, as from a real receiver."""
    points, headings, speeds = bend(np.asarray(times, float), **way)
    rng, lines = np.random.default_rng(0), []
    for second, latitude, longitude, heading, speed in zip(times, *seen_from(points)[:2], headings, speeds):
        moment, valid = datetime.fromtimestamp(start + second, UTC), not lost[0] <= second < lost[1]
        clock = f"{moment:%H%M%S}.{moment.microsecond // 10000:02}"
        place = f"{int(latitude):02}{latitude % 1 * 60:08.5f},N,{int(longitude):03}{longitude % 1 * 60:08.5f},E"
        knots, course = (speed * 3600 / 1852, heading) if speed else (rng.uniform(0, 0.4), rng.uniform(0, 360))
        bodies = {
            "RMC": f"GNRMC,{clock},A,{place},{knots:.2f},{course:.2f},{moment:%d%m%y},,,A",
            "GGA": f"GNGGA,{clock},{place},1,09,0.9,520.0,M,47.0,M,,",
            "VTG": f"GNVTG,{course:.2f},T,,M,{knots:.2f},N,{knots * 1.852:.2f},K,A",
            "HDT": f"HEHDT,{heading:.2f},T",
            "HDG": f"HCHDG,{(heading + 7 - 2) % 360:.2f},2.0,E,7.0,W",
        }
        if not valid:
            bodies |= {"RMC": f"GNRMC,{clock},V,,,,,,,{moment:%d%m%y},,,N", "GGA": f"GNGGA,{clock},,,,,0,00,99.9,,,,,,"}
        lines += [sentence(bodies[kind]) for kind in kinds.split()]
    return "".join(lines)


def gpx(times, **way):
    places = zip(times, *seen_from(bend(np.asarray(times, float), **way)[0])[:2])
    points = (
        f'<trkpt lat="{a:.7f}" lon="{b:.7f}"><time>{iso(START + second)}</time></trkpt>' for second, a, b in places
    )
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
    return f"{head}<trk><trkseg>{''.join(points)}</trkseg></trk></gpx>"


@contextlib.contextmanager
def serial_receiver():
    """A pseudo-terminal that reports the bend five times per second, with a clock that is years behind."""
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    done, began = threading.Event(), time.time()

    def send():
        while not done.wait(0.2):
            with contextlib.suppress(BlockingIOError):
                os.write(ours, nmea([round(time.time() - began, 2)], "GGA RMC").encode())

    (thread := threading.Thread(target=send, daemon=True)).start()
    try:
        yield os.ttyname(theirs)
    finally:
        done.set()
        thread.join()
        os.close(ours)
        os.close(theirs)

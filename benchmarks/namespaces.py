"""One graph across two network namespaces, with its link cut and mended. It needs root and iproute2."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DOAFLOW = [sys.executable, "-m", "doaflow.cli"]
ROOF, DESK = f"doaflow-roof-{os.getpid()}", f"doaflow-desk-{os.getpid()}"
WINDOWS = 300


def ip(line: str) -> None:
    subprocess.run(["ip", *line.split()], check=True)


def doaflow(line: str) -> str:
    return subprocess.run([*DOAFLOW, *line.split()], check=True, capture_output=True, text=True).stdout


def split_run(cut_seconds: float) -> list[dict]:
    def start(space: str, options: str) -> subprocess.Popen:
        return subprocess.Popen(["ip", "netns", "exec", space, *DOAFLOW, "run", "split.toml", *options.split()])

    parts = [start(DESK, "--out split.jsonl"), start(ROOF, "--host roof")]
    try:
        time.sleep(6)
        if cut_seconds:
            ip(f"-n {ROOF} link set wire down")
            time.sleep(cut_seconds)
            ip(f"-n {ROOF} link set wire up")
        assert [part.wait(120) for part in parts] == [0, 0]
    finally:
        for part in parts:
            part.kill()
    return [json.loads(line) | {"utc": None} for line in Path("split.jsonl").read_text().splitlines()]


def main() -> None:
    text = doaflow(f"run two-processes --set source.snapshots={1024 * WINDOWS} --set source.rate=20k --print-graph")
    Path("one.toml").write_text(text.replace('process = "front"', ""))
    whole = list(map(json.loads, doaflow("run one.toml --set source.realtime=false --format jsonl").splitlines()))
    doaflow("keys pipe.key")
    text = text.replace('process = "front"', 'host = "roof"')
    Path("split.toml").write_text(
        'keys = "pipe.key"\n' + text.replace("[blocks.smoothing]", '[blocks.smoothing]\ninlet = "tcp://10.77.0.2:5600"')
    )
    ip(f"-n {ROOF} link add wire type veth peer name wire netns {DESK}")
    for space, address in ((ROOF, "10.77.0.1"), (DESK, "10.77.0.2")):
        ip(f"-n {space} address add {address}/24 dev wire")
        ip(f"-n {space} link set wire up")
    for seconds in (0, 2, 12):
        found = split_run(seconds)
        gaps = [
            after["window"] for before, after in itertools.pairwise(found) if after["window"] != before["window"] + 1
        ]
        assert gaps == [each["window"] for each in found if "gap" in each["flags"]] and found[-1] == whole[-1]
        assert all(each | {"flags": []} == whole[each["window"]] for each in found) and (seconds or not gaps)
        print(f"link cut for {seconds} s: {len(found)} of {WINDOWS} windows match, {len(gaps)} gap(s)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for space in (ROOF, DESK):
            ip(f"netns add {space}")
        try:
            main()
        finally:
            for space in (ROOF, DESK):
                ip(f"netns delete {space}")

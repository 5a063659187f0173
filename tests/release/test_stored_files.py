"""What users stored with a release still opens whole. The release itself wrote these files."""

import csv
import json
import shutil
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from doaflow import blocks
from doaflow.runtime import Graph, records
from support import azimuths, cli, free_port

RELEASE = Path(__file__).with_name("0.1.0")


@pytest.fixture(autouse=True)
def stored_files(in_scratch_folder):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)


def test_the_recording_with_the_calibration():
    old = [json.loads(line) for line in Path("replay.jsonl").read_text().splitlines()]
    new = cli("estimate recording --calibration calibration.json --window 200 --format jsonl").records
    assert {"gap", "clipped"} <= {flag for each in old for flag in each["flags"]}
    for before, now in zip(old, new, strict=True):
        assert all(now[name] == before[name] for name in ("start", "snapshots", "time", "frequency_hz", "flags"))
        assert now["sources"][0]["bearing_deg"] == pytest.approx(before["sources"][0]["bearing_deg"], abs=0.01)
        assert azimuths(now) == pytest.approx([10], abs=0.5)


def test_the_graph_file():
    found = cli("run graph.toml").records
    assert len(found) >= 3 and all(azimuths(each) == pytest.approx([10], abs=0.5) for each in found)
    assert found[-1]["tracks"][0]["track"] == 1


def test_the_sweep_resumes_from_its_csv():
    before = list(csv.DictReader(Path("sweep.csv").read_text().splitlines()))
    result = cli("sweep snr --values 0,10 --mu 0,0.6 --trials 20 --variant unitary --workers 1 --out sweep.csv")
    assert result.status == 0 and "resuming: 2 of 2" in result.err
    assert list(csv.DictReader(Path("sweep.csv").read_text().splitlines())) == before


def receive(kind):
    """The frames that a FrameSource makes of the release's messages."""
    messages = msgpack.unpackb(Path("messages.msgpack").read_bytes())[kind]
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        address = f"tcp://127.0.0.1:{free_port()}"
        sender.bind(address)
        sender.linger = sender.sndtimeo = 20_000
        source = blocks.FrameSource(address=address, kind=kind)
        source.open()
        try:
            for parts in messages:
                sender.send_multipart(parts)
            return list(source.frames())
        finally:
            source.close()


@pytest.mark.parametrize("kind", ["samples", "covariances", "estimates"])
def test_the_wire_messages(kind):
    frames, old = receive(kind), json.loads(Path("message-record.json").read_text())
    chain = [blocks.Covariance(), blocks.SpatialSmoothing(), blocks.Esprit(), blocks.ErrorMonitor()]
    for block in chain[{"samples": 0, "covariances": 2, "estimates": 4}[kind] :]:
        frames = block(frames)
    (batch,) = frames
    (new,) = records(batch)
    assert azimuths(new) == pytest.approx(azimuths(old), abs=1e-6) and len(azimuths(old)) == 2
    if kind == "estimates":
        for name in ("sources", "tracks"):
            assert all(before.items() <= now.items() for before, now in zip(old[name], new[name], strict=True))


def test_what_is_sent_today_has_the_releases_layout():
    """The release reads only these header keys, and refuses a value or an array that it does not know."""
    old = msgpack.unpackb(msgpack.unpackb(Path("messages.msgpack").read_bytes())["estimates"][0][0])
    (samples,) = receive("samples")
    with zmq.Context() as context, context.socket(zmq.PULL) as reader:
        address = f"tcp://127.0.0.1:{free_port()}"
        reader.bind(address)
        reader.rcvtimeo = 120_000
        source = blocks.MemorySource(samples=samples.data, array="ula:4", spacing="0.5wl", rate=48e3)
        chain = blocks.Covariance(), blocks.SpatialSmoothing(), blocks.Esprit(), blocks.ErrorMonitor(), blocks.Tracker()
        with Graph().connect(source, *chain, blocks.FrameSink(address=address, bind=False)).start():
            new = msgpack.unpackb(reader.recv_multipart()[0])
    assert (new["doaflow"], new["kind"], new["values"]) == (1, "Estimates", old["values"])
    assert msgpack.unpackb(old["stream"]).keys() <= msgpack.unpackb(new["stream"]).keys()
    arrays = {each[0]: each[1:] for each in new["arrays"]}
    assert arrays.keys() == {each[0] for each in old["arrays"]} - {"truth"}
    for name, tag, shape, swapped, content in (each for each in old["arrays"] if each[0] != "truth"):
        assert arrays[name][:3] == [tag, shape, swapped] and len(arrays[name][3]) == len(content)
    before, now = (np.frombuffer(each, "<i8") for each in (old["arrays"][0][4], arrays["windows"][3]))
    assert old["arrays"][0][0] == "windows" and now[[0, 1, 2, 5, 6]].tolist() == before[[0, 1, 2, 5, 6]].tolist()

import logging
import sys
from contextlib import closing
from dataclasses import dataclass, replace

import msgpack
import numpy as np
import pytest
import zmq

from doaflow import blocks
from doaflow.runtime import BadInput, Block, Frame, Graph, Samples, Stream
from doaflow.runtime.frames.windows import WINDOW
from doaflow.runtime.transport import layouts, wire
from doaflow.runtime.transport.pipes import Inlet
from doaflow.sim_sources import SimulatedSource
from own_blocks import Keep, Level, Meter
from support import free_port, until

SAMPLES = np.tile(np.array([1, 2j, 3], np.complex64), (40, 1))
LEVEL = Level(Stream(), np.arange(3.0), 7)


def source():
    return SimulatedSource(array="ula:3", spacing="0.5wl", snapshots=40, chunk=10)


def assert_levels(seen):
    expected = list(Meter()(source()))
    assert [(each.start, each.unit, each.extras) for each in seen] == [
        (start, None, {"peak": (3, 1 + 2j), 4: [None, b"x"]}) for start in (0, 10, 20, 30)
    ]
    assert all(type(a) is Level and np.array_equal(a.power, b.power) for a, b in zip(seen, expected))


@pytest.mark.parametrize("process", [None, "other"])
def test_a_users_frame_crosses_threads_and_processes(process):
    graph, keep = Graph(), Keep()
    graph.connect(source(), graph.add("meter", Meter(), process=process), keep).run()
    assert_levels(keep.seen)


def test_a_users_frame_crosses_hosts():
    address, keep = f"tcp://127.0.0.1:{free_port()}", Keep()
    with Graph().connect(source(), Meter(), blocks.FrameSink(address=address)).start():
        Graph().connect(blocks.FrameSource(address=address, kind="own_blocks:Level"), keep).run()
    assert_levels(keep.seen)


def header_of(frame):
    header, *buffers = wire.encode(wire.Message(1, 0, frame))
    return msgpack.unpackb(header, strict_map_key=False), buffers


def test_an_unknown_type_is_named_and_never_imported(caplog):
    address = f"tcp://127.0.0.1:{free_port()}"
    with closing(Inlet(address)) as inlet, zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.connect(address)
        sender.send(msgpack.packb(header_of(LEVEL)[0] | {"kind": "this.Zen"}))
        with caplog.at_level(logging.WARNING, "doaflow"):
            until(lambda: inlet.receive() or inlet.skipped)
    assert "'this.Zen', is not known here; import the module" in caplog.text and "this" not in sys.modules


@pytest.mark.parametrize("section", ["", "more_"])
def test_fields_from_a_newer_sender_are_passed_over(section):
    (batch,) = blocks.Covariance(window=40)(blocks.MemorySource(samples=SAMPLES, array="ula:3", spacing="0.5wl"))
    for frame in (LEVEL, batch):
        header, buffers = header_of(frame)
        header.setdefault(section + "values", {})["colour"] = "red"
        header.setdefault(section + "arrays", []).append(["later", "a future type", [1], False, b"?"])
        header["stream"] = msgpack.packb(msgpack.unpackb(header["stream"]) | {"later": 1})
        found = wire.decode([msgpack.packb(header | {"later": 2}), *buffers]).frame
        assert found.stream == frame.stream and found.arrays().keys() == frame.arrays().keys()
        assert all(each.tobytes() == getattr(frame, name).tobytes() for name, each in found.arrays().items())


def test_the_wire_does_not_shift_when_a_table_is_edited(monkeypatch):
    (batch,) = blocks.Covariance(window=40)(blocks.MemorySource(samples=SAMPLES, array="ula:3", spacing="0.5wl"))
    before = header_of(batch)[0]["arrays"]
    edited = np.dtype([("colour", "<f8"), *WINDOW.descr[::-1]])
    windows = layouts.converted(batch.windows, edited)
    windows["colour"] = 5
    with monkeypatch.context() as patch:
        patch.setitem(wire._TABLE_TAGS, edited, "window")
        patch.setitem(layouts.TABLES, "window", (layouts.TABLES["window"][0], edited))
        patch.setattr("doaflow.runtime.frames.windows.WINDOW", edited)
        header, buffers = header_of(replace(batch, windows=windows))
        assert wire.decode([msgpack.packb(header), *buffers]).frame.windows.tobytes() == windows.tobytes()
    assert header["arrays"] == before
    assert wire.decode([msgpack.packb(header), *buffers]).frame.windows.tobytes() == batch.windows.tobytes()


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize(
    "array",
    [np.array([(1, [2.0, 3.0])], [("a", "u1"), ("b", ">f4", 2)]), np.array(["ab"]), np.array(True), np.ones(9000)],
)
def test_any_plain_array_travels(array, local):
    found = wire.decode(wire.encode(wire.Message(1, 0, replace(LEVEL, power=array)), local), local).frame.power
    assert found.dtype == array.dtype and found.shape == array.shape and found.tobytes() == array.tobytes()


@pytest.mark.parametrize("value", [np.array([object()]), {1}, [np.ones(2)]])
def test_what_cannot_travel_is_named(value):
    with pytest.raises(BadInput, match="'power' of Level cannot travel"):
        wire.encode(wire.Message(1, 0, replace(LEVEL, power=value)), True)


def test_a_message_cannot_hold_pointers():
    header = header_of(LEVEL)[0]
    for tag in ("|O", "|O8", [["a", "|O", []]]):
        header["arrays"][0][1] = tag
        with pytest.raises(wire.BadMessage):
            wire.decode([msgpack.packb(header)])


def test_a_badly_declared_type_is_refused_before_the_run():
    class Undecorated(Frame):
        power: float

    @dataclass
    class Unrelated:
        power: float

    for kind, words in ((Undecorated, "needs @dataclass"), (Unrelated, "derive it from doaflow.runtime.Frame")):

        class Gives(Block[Samples, kind]): ...

        class Takes(Block[kind, None]): ...

        with pytest.raises(BadInput, match=words):
            Graph().connect(source(), Gives(), Takes()).check()
    with pytest.raises(ValueError, match="taken"):

        class Impostor(Frame, name="Samples"): ...

import gc
import logging
import threading
import uuid
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from doaflow import blocks, dsp
from doaflow.runtime import BadInput, Graph, Samples, Stream
from doaflow.runtime.transport import wire
from doaflow.runtime.transport.backlog import Backlog
from doaflow.runtime.transport.pipes import MESSAGE_BYTES, Aborted, Inlet, Outlet
from doaflow.runtime.transport.sockets import make_keys
from support import free_port, noise, until

STREAM = Stream(dsp.Array.parse("ula:2", "0.5wl"), 2, rate=1e3, frequency=1e8)
FRAME = Samples(STREAM, noise(np.random.default_rng(0), 10, 2), 2**40, utc=5.5, flags=4)
NEVER = threading.Event()


def test_a_version_1_message_spelt_out_by_hand():
    stream = msgpack.packb(
        {"array": {"kind": "ula", "shape": [2], "size": [0.5], "unit": "wl"}, "channels": 2, "rate": 1e3}
    )
    header = {
        "doaflow": 1,
        "sender": 7,
        "sequence": 3,
        "kind": "Samples",
        "stream": stream,
        "values": {"start": 9, "flags": 1},
    }
    header["arrays"] = [["data", "<c8", [2, 3], True, None]]
    sender, sequence, frame = wire.decode([msgpack.packb(header), np.arange(6, dtype="<c8").tobytes()])
    assert (sender, sequence, frame.start, frame.flags, frame.stream.rate) == (7, 3, 9, 1, 1e3)
    assert frame.data.tolist() == [[0, 3], [1, 4], [2, 5]]
    with pytest.raises(wire.BadMessage, match="upgrade"):
        wire.decode([msgpack.packb(header | {"doaflow": 2})])


@pytest.mark.parametrize("order", "CF")
def test_samples_cross_a_thread_pipe_without_a_copy(order):
    data = np.zeros((50_000, 2), np.complex64, order)
    address = f"inproc://{uuid.uuid4()}"
    inlet, outlet = Inlet(address), Outlet(address, NEVER)
    outlet.send(Samples(STREAM, data))
    assert np.shares_memory(until(inlet.receive).data, data)
    outlet.close()
    inlet.close()


def test_a_pipe_holds_a_bounded_number_of_bytes():
    gave_up = threading.Event()
    gave_up.set()
    inlet, outlet = Inlet("inproc://bounded"), Outlet("inproc://bounded", gave_up)
    with pytest.raises(Aborted):
        outlet.send(Samples(STREAM, np.zeros((MESSAGE_BYTES, 3), np.complex64)[:, :2]))  # It must be copied.
    queued = list(iter(inlet.receive, None))
    assert 0 < sum(frame.nbytes for frame in queued) <= 4 * MESSAGE_BYTES and queued[1].start == len(queued[0])
    outlet.close()
    inlet.close()


def test_bad_messages_are_counted_and_losses_flagged():
    address = f"tcp://127.0.0.1:{free_port()}"
    inlet = Inlet(address)
    lying = Samples(STREAM, np.zeros((4, 3), np.complex64))
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.connect(address)
        for message in ((1, 0, FRAME), (1, 1, FRAME), None, (1, 2, lying), (1, 3, FRAME), (2, 0, FRAME), (2, 1, FRAME)):
            sender.send_multipart(wire.encode(wire.Message(*message)) if message else [b"rubbish", b""])
        frames = [until(inlet.receive) for _ in range(5)]
    inlet.close()
    assert [frame.flags for frame in frames] == [4, 4, 5, 5, 4] and inlet.skipped == 2
    assert (frames[0].stream, frames[0].start, frames[0].utc) == (STREAM, 2**40, 5.5) and np.array_equal(
        frames[0].data, FRAME.data
    )


def test_a_backlog_drops_the_oldest_and_counts():
    counts = Counter()
    backlog = Backlog(counts, 3 * (FRAME.nbytes + 4096))
    for start in range(10):
        backlog.put(Samples(STREAM, FRAME.data, start))
    backlog.close()
    assert [(frame.start, frame.flags) for frame in iter(backlog.get, None)] == [(7, 1), (8, 0), (9, 0)]
    assert counts == {"frames received": 10, "frames dropped": 7, "frames processed": 3}


@pytest.mark.parametrize("order", "CF")
def test_a_backlog_joins_samples_but_not_across_a_gap_or_a_flag(order):
    x, backlog = noise(np.random.default_rng(1), 70, 2), Backlog(Counter())
    for start, flags in ((0, 1), (10, 0), (20, 0), (30, 4), (40, 0), (50, 1), (60, 0)):
        backlog.put(Samples(STREAM, np.asarray(x[start : start + 10], order=order), start, flags=flags))
    backlog.close()
    frames = list(iter(backlog.get, None))
    assert [(frame.start, frame.flags) for frame in frames] == [(0, 1), (30, 4), (40, 0), (50, 1)]
    assert np.array_equal(np.concatenate([frame.data for frame in frames]), x)


def test_a_key_file_is_private_and_never_overwritten():
    make_keys(Path("ours"))
    assert Path("ours").stat().st_mode & 0o077 == 0
    with pytest.raises(BadInput, match="exists"):
        make_keys(Path("ours"))


@pytest.mark.parametrize("wrong", [None, Path("theirs")])
def test_curve_lets_in_only_the_key_and_both_ends_say_why(wrong, caplog):
    ours, address, impatient = Path("ours"), f"tcp://127.0.0.1:{free_port()}", threading.Event()
    make_keys(ours)
    make_keys(Path("theirs"))
    impatient.set()

    def both_have_warned():
        with suppress(Aborted):
            stranger.send(Samples(STREAM, FRAME.data, 1))
        assert inlet.receive() is None
        return caplog.text.count("same key file") == 2

    with closing(Inlet(address, keys=ours)) as inlet, closing(Outlet(address, impatient, keys=wrong)) as stranger:
        until(both_have_warned)
        with closing(Outlet(address, NEVER, keys=ours)) as friend:
            friend.send(Samples(STREAM, FRAME.data, 2))
            assert until(inlet.receive).start == 2


def test_a_pipe_that_is_dropped_unclosed_gives_up_its_port():
    address = f"tcp://127.0.0.1:{free_port()}"
    cycle = [Inlet(address)]
    cycle.append(cycle)
    del cycle
    gc.collect()
    with closing(Inlet(address)) as inlet, closing(Outlet(address, NEVER)) as outlet:
        outlet.send(FRAME)
        assert until(inlet.receive).start == FRAME.start


def test_binding_beyond_loopback_without_keys_warns(caplog, monkeypatch):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: None)  # Only the warning is wanted, not an open port.
    with caplog.at_level(logging.WARNING, "doaflow"):
        Inlet("tcp://127.0.0.1:5555").close()
        assert not caplog.text
        Inlet("tcp://0.0.0.0:5555").close()
    assert "without encryption" in caplog.text


def test_an_ipc_path_that_is_taken_is_left_alone():
    Path("notes").write_text("mine")
    first = Inlet("ipc://pipe")
    for path in ("notes", "pipe"):
        with pytest.raises(BadInput, match="in use"):
            Inlet(f"ipc://{path}")
    first.close()
    assert Path("notes").read_text() == "mine"


@pytest.mark.parametrize("address", ["ipc://pipe", "tcp://127.0.0.1:{}"])
def test_a_reader_that_is_behind_still_gets_the_end(address):
    address = address.format(free_port())
    inlet, outlet = Inlet(address), Outlet(address, NEVER)

    def send():
        for frame in [FRAME] * 40 + [None]:
            outlet.send(frame)
        outlet.close()

    sender = threading.Thread(target=send)
    sender.start()
    sender.join(0.5)
    frames = [until(inlet.receive) for _ in range(40)]
    until(lambda: inlet.receive() or inlet.ended)
    inlet.close()
    until(lambda: not sender.is_alive())
    assert all(frame.flags == FRAME.flags for frame in frames)


@pytest.mark.parametrize("reader_binds", [False, True])
@pytest.mark.parametrize("address", ["ipc://pipe", "tcp://127.0.0.1:{}"])
def test_a_persistent_reader_lets_each_sender_end(address, reader_binds):
    address, sink = address.format(free_port()), blocks.Collector()
    reader = blocks.FrameSource(address=address, persist=True, bind=reader_binds)
    with Graph().connect(reader, blocks.Covariance(window=10), blocks.Esprit(), sink).start():
        for sent in (1, 2):
            source = blocks.MemorySource(samples=FRAME.data, array="ula:2", spacing="0.5wl")
            Graph().connect(source, blocks.FrameSink(address=address, bind=not reader_binds)).run()
            until(lambda: len(sink.records) == sent)  # noqa: B023
    assert ["gap" in each["flags"] for each in sink.records] == [False, True]


def test_a_stream_with_no_frame_still_ends_for_its_reader():
    sink = blocks.FrameSink(address=f"tcp://127.0.0.1:{free_port()}")
    sink.open()
    with closing(Inlet(sink.address, bind=False)) as inlet:
        until(sink._outlet.look)
        sink.close()
        assert until(lambda: inlet.receive() or inlet.ended) == 1

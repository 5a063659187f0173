"""The stand-ins have the habits of the real programs. Frames are fed by hand, so nothing depends on the clock."""

import socket
from contextlib import contextmanager

import numpy as np
import pytest
from radios import circle_samples

from doaflow import dsp
from doaflow.runtime import BadInput, Samples, Stream
from doaflow.sim_sources import Kraken2Server, KrakenServer
from support import PATIENCE, free_port, until

STREAM = Stream(dsp.Array.parse("uca:5", "0.2m"), 5, rate=2.4e6, frequency=433.92e6)
EAST = circle_samples(62, length=24_000).T  # 10 ms


@contextmanager
def serving(kind):
    port = free_port()
    server = kind(address=f"127.0.0.1:{port}")
    server.open()
    try:
        with socket.create_connection(("127.0.0.1", port), PATIENCE) as client:
            yield server, client
    finally:
        server.close()


def feed(server, number):
    server.work(Samples(STREAM, EAST, number * len(EAST), utc=1e9 + number / 100))


def read(client, size):
    data = b""
    while len(data) < size and (more := client.recv(size - len(data))):
        data += more
    return data


def v1_frame(client, request):
    """Its number, its length and its time stamp."""
    client.sendall(request)
    header = read(client, 1024)
    number, length, end = (int.from_bytes(header[a:b], "little") for a, b in ((84, 88), (64, 68), (72, 80)))
    read(client, 40 * length)
    return number, length, end - 10**12


def test_v1_gives_two_old_frames_first_and_its_dummy_frames_take_time():
    with serving(KrakenServer) as (server, client):
        for number in range(9):
            feed(server, number)
        client.sendall(b"streaming")
        until(lambda: server._queues)
        server.change(None)
        feed(server, 9)
        feed(server, 10)
        assert v1_frame(client, b"") == (0, 24_000, 10)
        assert [v1_frame(client, b"IQDownload") for _ in range(3)] == [(1, 24_000, 20), (9, 0, 100), (10, 0, 110)]


@pytest.mark.parametrize("polite", [True, False])
def test_v1_dies_of_a_client_that_leaves_without_q(polite):
    with serving(KrakenServer) as (server, client):
        client.sendall(b"streaming")
        until(lambda: server._queues)
        feed(server, 0)
        v1_frame(client, b"")
        client.sendall(b"q") if polite else client.shutdown(socket.SHUT_WR)
        assert client.recv(1) == b""
        if polite:
            feed(server, 1)
        else:
            with pytest.raises(BadInput, match="without saying q"):
                feed(server, 1)


def v2_packets(server, client, count):
    """For each packet, whether it claims to be usable, and what it really holds."""
    until(lambda: server._queues)
    found = []
    for number in range(count):
        feed(server, number)
        packet = read(client, 72 + 240_000)
        x = (np.frombuffer(packet[72:], np.uint8).astype(np.float32) - 128).view(np.complex64).reshape(5, -1)
        phases = np.angle((x @ x[0].conj()) * (EAST.T @ EAST[:, 0].conj()).conj())
        held = "noise" if (x == x[0]).all() else "east" if abs(phases).max() < 0.05 else "wrong"
        found.append((packet[15] == 4 and not packet[19], held))
    return found


def test_v2_lets_its_noise_source_outlast_the_flag():
    with serving(Kraken2Server) as (server, client):
        usable = [held for claimed, held in v2_packets(server, client, 50) if claimed]
    assert usable[:3] == ["noise"] * 3 and usable[4:] == ["east"] * len(usable[4:]) and usable[-1] == "east"


@pytest.mark.parametrize(("before", "held"), [(10, "wrong"), (50, "east")])
def test_v2_is_miscalibrated_by_a_change_while_it_calibrates(before, held):
    with serving(Kraken2Server) as (server, client):
        v2_packets(server, client, before)
        server.change(None)
        assert v2_packets(server, client, 70)[-1] == (True, held)


def test_v2_drops_a_slow_reader_inside_a_packet():
    with serving(Kraken2Server) as (server, client):
        until(lambda: server._queues)
        for number in range(200):
            feed(server, number)
        server.close()
        size = sum(iter(lambda: len(client.recv(1 << 20)), 0))
    assert size % (72 + 240_000) and size < 200 * 240_000

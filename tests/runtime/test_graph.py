import threading
from dataclasses import replace

import pytest

from doaflow import blocks
from doaflow.runtime import BadInput, Block, Estimates, Graph, GraphError, Samples, Source, Stream
from doaflow.sim_sources import SimulatedSource
from own_blocks import Breaks
from support import azimuths, estimating, until


def simulated(**settings):
    return SimulatedSource(spacing="0.5wl", sources=[{"azimuth": 20, "waveform": "bpsk"}], **settings)


def test_fan_out_and_fan_in_lose_nothing_to_a_slow_reader():
    class Slow(blocks.Collector):
        def work(self, batch):
            threading.Event().wait(0.002)
            super().work(batch)

    source, both, one = simulated(snapshots=6400, chunk=64), Slow(), blocks.Collector()
    first, second = blocks.Esprit(), blocks.Esprit(variant="standard")
    graph = Graph().connect(source, blocks.Covariance(window=64), first, both).connect("covariance", second, both)
    figures = graph.connect(second, one).run()
    assert [each["window"] for each in one.records] == list(range(100)) and len(both.records) == 200
    assert figures["simulated_source"]["items"] == 6400 and figures["esprit_2"]["items"] == 100
    assert one.records[0]["sources"][0]["azimuth_std_deg"] is None and azimuths(one.records[0]) == pytest.approx(
        [20], abs=1
    )


def test_a_duration_is_signal_time():
    graph, sink = estimating(simulated(rate=1000), 100)
    graph.run(duration=2.5)
    assert len(sink.records) == 25


def test_a_failing_block_stops_the_graph_is_named_and_what_came_before_is_kept():
    earlier = set(threading.enumerate())
    sink = blocks.Collector()
    graph = Graph().connect(simulated(chunk=64), Breaks(), blocks.Covariance(window=64), blocks.Esprit(), sink)
    with pytest.raises(GraphError, match="'breaks' failed: ZeroDivisionError"):
        graph.run()
    assert len(sink.records) == 3
    until(lambda: not any(thread.name.startswith("doaflow") for thread in set(threading.enumerate()) - earlier))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["source esprit sink"], "'source' gives samples, but 'esprit' takes covariances"),
        (["source covariance"], "goes nowhere"),
        (["esprit sink"], "nothing feeds"),
        (["source covariance esprit monitor monitor"], "loop"),
        (["source covariance esprit sink", "other covariance"], "only a sink"),
        (["source covariance esprit sink monitor"], "goes nowhere"),
    ],
)
def test_bad_wiring(rows, words):
    made = {"source": simulated(), "other": simulated(), "covariance": blocks.Covariance(), "esprit": blocks.Esprit()}
    made |= {"monitor": blocks.ErrorMonitor(), "sink": blocks.Counter()}
    graph = Graph()
    for name in dict.fromkeys(" ".join(rows).split()):
        graph.add(name, made[name])
    for row in rows:
        graph.connect(*row.split())
    with pytest.raises(BadInput, match=words):
        graph.check()


def test_bad_settings_name_the_nearest():
    with pytest.raises(BadInput, match="'windwo'; did you mean 'window'"):
        blocks.Covariance(windwo=3)
    with pytest.raises(BadInput, match="'snr'; did you mean 'snr_db'"):
        SimulatedSource(sources=[{"snr": 3}])
    with pytest.raises(BadInput, match=r"sources cannot be 'many'.*or auto"):
        blocks.Esprit(sources="many")


def test_settings_change_while_it_runs_all_or_none():
    sink = blocks.Collector()
    middle = blocks.NcAugmentation(enabled=False), blocks.SpatialSmoothing(), blocks.Esprit(), blocks.ErrorMonitor()
    with Graph().connect(simulated(realtime=True), blocks.Covariance(window=500), *middle, sink).start() as run:
        until(lambda: sink.records)
        for changes, words in (
            ({"covariance.window": 200, "esprit.sources": 9}, "7 sources at most"),
            ({"covariance.hop": 9}, "cannot change"),
            ({"covariance.window": 0}, "greater than or equal to 1"),
        ):
            with pytest.raises(BadInput, match=words):
                run.update(changes)
        assert run.tunable()["covariance.window"] == 500
        run.update(
            {
                "covariance.window": 200,
                "esprit.sources": 9,
                "nc_augmentation.enabled": True,
                "esprit.variant": "nc-unitary",
            }
        )
        until(lambda: run.wait(0) or (sink.records[-1]["snapshots"], len(sink.records[-1]["sources"])) == (200, 9))
        run.update({"esprit.sources": "auto", "nc_augmentation.enabled": False, "esprit.variant": "standard"})
        until(lambda: run.wait(0) or len(sink.records[-1]["sources"]) == 1)
    assert [each["window"] for each in sink.records] == list(range(len(sink.records))) and not run.error


def test_a_users_source_and_block():
    class Repeat(Source[Samples]):
        def frames(self):
            (frame,) = simulated(snapshots=100)
            return (replace(frame, start=100 * k) for k in range(3))

    class Tally(Block[Estimates, None]):
        seen: list[Stream] = []

        def work(self, batch):
            self.seen += [batch.stream] * len(batch)

    tally = Tally()
    Graph().connect(Repeat(), blocks.Covariance(window=100), blocks.Esprit(), tally).run()
    assert [each.method for each in tally.seen] == ["unitary"] * 3

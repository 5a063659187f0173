"""DF-Aggregator crosses only bearings whose frequencies are equal."""

from urllib.request import ProxyHandler, build_opener
from xml.etree import ElementTree

import pytest

from doaflow import blocks, flowgraphs
from doaflow.display import DisplaySink
from doaflow.flowgraphs.commands.outputs import attach_outputs
from doaflow.runtime import BadInput, Graph
from doaflow.sim_sources import SimulatedSource
from support import PATIENCE


def reported(signal, centre, offset="auto", seed=0, **display):
    emitter = {"azimuth": 40, "snr_db": 25, "waveform": "fm", "bandwidth": "12.5k", "offset": signal - centre}
    source = SimulatedSource(array="ula:4", rate="1M", frequency=centre, sources=[emitter], snapshots=50_000, seed=seed)
    page = DisplaySink(listen="127.0.0.1:0", stay_up=True, **display)
    middle = blocks.Channelizer(offset=offset), blocks.Covariance(window=256), blocks.Esprit(sources=1)
    with Graph().connect(source, *middle, blocks.ErrorMonitor(), page).start() as run:
        run.wait(PATIENCE)
    try:
        with build_opener(ProxyHandler({})).open(page.url + "doa.xml") as answer:
            return ElementTree.fromstring(answer.read()).findtext("FREQUENCY")
    finally:
        page.stop_serving()


@pytest.mark.parametrize("signal", [433_920_000, 446_006_250, 462_562_500, 145_500_000])
def test_stations_on_one_signal_agree(signal):
    found = {reported(signal, signal - offset, seed=seed) for seed, offset in enumerate((300_000, -123_456, 200_017))}
    assert found == {str(signal / 1e6)} == {reported(signal, signal - 300_000, "300k")}


def test_a_typed_frequency_between_the_channels_stays():
    assert reported(150_123_000, 150_000_000, "123k") == "150.123"


def test_the_frequency_can_be_stated():
    assert reported(433_922_500, 433_620_000, report_frequency="433.9225M") == "433.9225"


def test_the_commands_pass_the_stated_frequency_on():
    plan = flowgraphs.plan.Plan.read("circle")
    with pytest.raises(BadInput, match="--display"):
        attach_outputs(plan, report_frequency="433.92M")
    attach_outputs(plan, display=True, report_frequency="433.92M")
    assert plan.build().nodes["display"].block.report_frequency == 433.92e6

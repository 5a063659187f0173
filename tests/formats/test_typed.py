"""Values as people type them."""

import numpy as np
import pytest

from doaflow import blocks, dsp
from doaflow.formats import typed
from doaflow.formats.errors import BadInput
from support import cli, line_steering, received, refused


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(each, 433.92e6) for each in ("433,92 MHz", "433.92M", "433,920 MHz", "433,920,000", "433 920 000 Hz")],
        *[(each, 433.92e6) for each in ("433.920.000", "433'920 kHz", "4,3392e8", "433,920.0 kHz", "0,43392GHz")],
        ("−12,5 kHz", -12500),
        ("2.400 MS/s", 2.4e6),
    ],
)
def test_frequencies(text, value):
    assert typed.hertz(text) == value


@pytest.mark.parametrize(
    "text",
    [
        "51.5,-0.25",
        "51.5 N, 0.25 W",
        "51,5N 0,25W",
        "0.25°W 51.5°N",
        "51°30'N 0°15'W",
        "51° 30′ 00″ N, 0° 15′ 00″ W",
        "N 51 30.0 W 000 15.0",
        "51:30:00,-0:15:00",
        "51,5; -0,25",
        "51,5, -0,25",
        "51,5 -0,25",
        "(51.5°, −0.25°)",
    ],
)
def test_places(text):
    assert typed.place(text) == (51.5, -0.25)


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (typed.hertz, "2,400 MHz", "2400 or 2.400"),
        (typed.number, "1,000", "1000 or 1.000"),
        (typed.place, "51,5,-0,25", "may part two values"),
        (typed.place, "51.5 N, 0.25 S", "write it like"),
        (typed.place, "-51.5 N, 0.25 W", "write it like"),
        (typed.place, "51°70'N 0°15'W", "write it like"),
    ],
)
def test_what_can_be_read_in_two_ways_or_none(read, text, words):
    with pytest.raises(BadInput, match=words):
        read(text)


def test_sizes():
    assert dsp.Array.parse("uca:5", "0,2 m").size == (0.2,) and dsp.Array.parse("ula:4", "12,5cm").size == (0.125,)
    assert dsp.Array.parse("ura:2x3", "0,79wl,0,94wl").size == (0.79, 0.94)
    assert dsp.Array.parse("ura:2x3", "0,5wl").size == (0.5, 0.5)
    with pytest.raises(ValueError, match=r"36\.40mm or 36mm,40mm"):
        dsp.Array.parse("ura:2x3", "36,40mm")


def test_on_the_command_line_and_in_settings():
    np.save("a.npy", received(line_steering(4, 25), 4096, 30))
    line = "estimate a.npy --array ula:4 --format jsonl --spacing 0,5m --frequency 299,792458MHz"
    (source,) = cli(f"{line} --heading 10°30' --tolerance 0,5° --elevation 0°").records[0]["sources"]
    assert source["bearing_deg"] == pytest.approx(35.5, abs=0.02)
    refused(cli(f"{line} --rate 1M --offset 12,5k"), "may part two values", "12.5k")
    refused(cli(f"{line} --heading north"), "not a number")
    assert blocks.KrakenSource(gain="29,7 dB", heading="25°").settings() == {"gain": 29.7, "heading": 25}
    assert cli("predict --azimuth 10°,25° --json").out == cli("predict --azimuth 10,25 --json").out

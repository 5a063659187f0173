"""The page in a real browser."""

import csv
import math
import signal
from pathlib import Path

import numpy as np
import pytest

from support import free_port, grid_steering, received, until

STILL = "--set source.sources=[{azimuth=-30,waveform='bpsk',snr_db=20},{azimuth=20,waveform='bpsk',phase=1,snr_db=20}]"
ENDLESS = "--set source.snapshots=100000000"


def test_bearings_settings_pause_and_csv(display):
    name = "<img src=x onerror=alert(1)> & co"
    display.open(f"run demo {STILL}", "--station", name)
    page = display.page
    display.shows(-30, 20)
    display.expect("#station", name)
    display.expect("#graph", "covariance")
    until(lambda: page.locator("#compass .mark").count() == 2)
    assert page.locator("img").count() == 0

    def insist(action, where, words):
        """A page that has heard nothing for a moment takes no input."""
        until(lambda: (action(), page.wait_for_timeout(500)) and words in page.text_content(where), words)

    # The summary comes from the estimates' own stream, so the graph has changed.
    insist(lambda: page.select_option("[name=variant]", "nc-standard"), "#summary", "nc-standard")
    field = page.locator("[name=sources]")
    insist(lambda: (field.fill(""), field.fill("40"), field.press("Enter")), "#reply", "14 sources at most")
    insist(lambda: page.select_option("[name=variant]", "unitary"), "#summary", "· unitary")
    box = page.locator("#spectrum").bounding_box()
    insist(
        lambda: page.click("#spectrum", position={"x": 52 + (box["width"] - 78) * 0.75, "y": 60}), "#summary", "433.94"
    )
    display.shows(-30, 20)

    page.click("#pause")
    display.expect("#banner", "not current")
    with page.expect_download() as saved:
        page.click("#save")
    rows = list(csv.DictReader(Path(saved.value.path()).read_text().splitlines()))
    assert {round(float(row["azimuth_deg"])) for row in rows} == {-30, 20}


def test_the_verdict_and_the_spectrum_behind_the_bearings(display):
    # With elements 0.8 wavelengths apart, 30 degrees has a twin at -48.6 and -5 degrees has none.
    np.save("a.npy", received(grid_steering((8,), 1.6 * np.pi * np.sin(np.radians([-5, 30]))), 4096, [20, 10]))
    display.open("estimate a.npy --array ula:8 --spacing 0.8wl")
    page = display.page
    display.shows(-5, 30)
    good, bad = page.locator("#sources li").all_text_contents()
    assert "trusted" not in good and "not trusted · ambiguous" in bad
    assert page.locator("#compass .mark.doubtful").count() == 1
    display.expect("#flags", "Another direction gives the same signal")
    with page.expect_download() as saved:
        page.click("#save")
    rows = csv.DictReader(Path(saved.value.path()).read_text().splitlines())
    assert [(row["trusted"], row["flags"]) for row in rows] == [("true", ""), ("false", "ambiguous")]

    outlines = set()
    for method in ("music", "capon", "bartlett"):
        page.select_option("#method", method)
        outline = page.get_attribute("#compass .lobes", "points")
        outlines.add(outline)
        points = [tuple(map(float, each.split(","))) for each in outline.split()]
        radii = {round(math.degrees(math.atan2(x, -y))): math.hypot(x, y) for x, y in points[1:]}
        tops = [angle for angle in range(-89, 90) if radii[angle - 1] < radii[angle] >= radii[angle + 1]]
        assert sorted(sorted(tops, key=radii.get)[-3:]) == pytest.approx([-48.6, -5, 30], abs=1.5)
    assert len(outlines) == 3 and page.locator("#compass .lobes ~ .mark").count() == 2
    page.select_option("#method", "off")
    page.reload()
    display.expect("#method:visible", "Off")
    assert page.input_value("#method") == "off" and page.locator("#compass .spatial").count() == 0


def test_it_never_shows_an_old_bearing_and_recovers_from_a_restart(display):
    display.open(f"run circle {ENDLESS} --set source.sources=[{{azimuth=150,snr_db=20}}]")
    display.shows(150)
    display.page.wait_for_selector("#compass .lobes")
    display.graph.send_signal(signal.SIGSTOP)  # As a cut network would, this closes nothing.
    display.expect("#state", "No connection")
    display.shows()
    assert display.page.locator("#compass .spatial").count() == 0
    display.graph.kill()
    display.graph.wait()
    display.serve(f"run rectangle {ENDLESS} --set source.sources=[{{azimuth=25,elevation=-10}}]")
    display.shows(25, -10)
    display.page.wait_for_selector("#compass g.spatial")
    display.expect("#state", "Live")
    # The browser itself reports each attempt to reconnect.
    display.errors[:] = [each for each in display.errors if "WebSocket connection" not in str(each)]


def test_an_input_that_falls_silent(display):
    address = f"tcp://127.0.0.1:{free_port()}"
    display.open(f"estimate {address}")
    display.expect("#banner", "waiting for samples")
    radio = display.processes.doaflow(f"simulate {address} --source azimuth=10")
    display.shows(10)
    radio.kill()
    display.expect("#state", "No data")
    until(lambda: display.page.locator("#compass .mark").count() == 0)


@pytest.mark.parametrize("graph", ["grid", "coherent-unsmoothed"])
def test_after_the_end_it_stays_up_and_fits_a_phone(display, graph):
    display.page.set_viewport_size({"width": 360, "height": 740})
    display.open(f"run {graph} --set source.realtime=false")
    display.expect("#state", "Ended")
    display.expect("main", "μ3" if graph == "grid" else "cannot be told from another")
    assert display.page.evaluate("document.documentElement.scrollWidth") <= 360 and display.graph.poll() is None
    display.page.close()
    display.graph.terminate()
    assert display.graph.result().status == 0

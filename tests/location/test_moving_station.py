"""`--gps` with logs, and routes in recordings."""

import json
from pathlib import Path

import numpy as np
import pytest
from accuracy.measure import report
from location.cars import ARRAY, RATE, START, bend, gpx, nmea, samples, sentence, write_recording
from location.hunts import judged, offset, seen_from

import doaflow
from support import circle_steering, cli, line_steering, received, refused

SECONDS = 50
TIMES = np.arange(-2, SECONDS + 3)


def estimated(log, options="", recording=None, name="car.nmea"):
    Path(name).write_bytes(log.encode() if isinstance(log, str) else log)
    recording = recording or write_recording(samples(SECONDS))
    return cli(f"estimate {recording} {ARRAY} --gps {name} --format jsonl {options}").records


def errors_of(records, **way):
    """Of each compass bearing in degrees, and of each position in metres."""
    points = bend(np.array([each["time"] + each["duration"] / 2 for each in records]), **way)[0]
    bearings = np.array([each["sources"][0]["bearing_deg"] for each in records])
    return (bearings - seen_from(points)[2] + 180) % 360 - 180, abs(np.array(list(map(offset, records))) + points)


LOGS = {
    "usual": lambda: nmea(TIMES),
    "ten per second": lambda: nmea(np.arange(-1, SECONDS + 1, 0.1), "GGA RMC"),
    "no date": lambda: nmea(TIMES, "GGA VTG"),
    "no course": lambda: nmea(TIMES, "GGA"),
    "two antennas": lambda: nmea(TIMES, "GGA RMC HDT"),
    "compass": lambda: nmea(TIMES, "RMC HDG"),
    "damaged": lambda: b"\xb5b\x01\x07junk" + nmea(TIMES).replace("000005.00,A,48", "000005.00,A,18").encode(),
    "gpx": lambda: gpx(TIMES),
    "gpx from Windows": lambda: gpx(np.arange(-10, SECONDS + 11, 5)).encode("utf-16"),
}


@pytest.mark.parametrize("kind", LOGS)
def test_a_car_on_a_bend(kind):
    records = estimated(LOGS[kind](), "--track --station car")
    angles, metres = errors_of(records)
    assert len(records) == 5 * SECONDS and report("worst", abs(angles).max()) < 1
    assert metres.max() < (2 if "Windows" in kind else 0.5)
    assert {each["sources"][0]["track"] for each in records} == {1}
    for record, error in list(zip(records, angles))[5:]:
        (source,), (track,) = record["sources"], record["tracks"]
        assert source["trusted"] and abs(error) < 2 * source["bearing_std_deg"] > 4 * source["azimuth_std_deg"]
        assert abs((track["bearing_deg"] - source["bearing_deg"] + 180) % 360 - 180) < max(1, track["azimuth_std_deg"])
        assert (track["azimuth_deg"] + record["heading_deg"]) % 360 == pytest.approx(track["bearing_deg"])
    (fix,) = doaflow.locate(records)
    assert report("miss", judged(fix)[0]) < 25 and judged(fix)[1] and not fix["flags"]


def test_a_sharp_turn_between_pulses_keeps_the_track():
    """The tag is silent while the car turns on the spot by 90 degrees, as its compass shows."""
    x = np.vstack([received(circle_steering(5, 0.35, each), 2 * RATE, 20) for each in ([100], [], [10])])
    log = "".join(nmea([t], "RMC", stop=(-9, 9)) + sentence(f"HEHDT,{45 * np.clip(t - 2, 0, 2)},T") for t in range(7))
    heard = [each["sources"][0] for each in estimated(log, "--track", write_recording(x)) if each["sources"]]
    assert {each["track"] for each in heard} == {1} and all(abs(each["bearing_deg"] - 100) < 1 for each in heard)


def test_the_heading_is_unknown_before_the_first_motion_and_held_at_a_stop():
    for stop, known_from in (((-5, 10), 10), ((15, 40), 0)):
        records = estimated(nmea(TIMES, stop=stop), "--track --heading 90", write_recording(samples(50, 90, stop=stop)))
        unknown = [each for each in records if each["heading_deg"] is None]
        assert len(unknown) == 5 * known_from and {each["sources"][0]["track"] for each in records} == {1}
        for record in unknown:
            (source,) = record["sources"]
            assert record["flags"] == ["no_heading"] and record["latitude"] and source["trusted"]
            assert source["bearing_deg"] is source["bearing_std_deg"] is None
        assert abs(errors_of(records[len(unknown) :], stop=stop)[0]).max() < 1
    moving, standing = (records[5 * second]["sources"][0]["bearing_std_deg"] for second in (5, 30))
    assert moving < 1.5 < standing < 5


def test_a_lost_fix_and_the_end_of_the_log():
    for record in estimated(nmea(TIMES[:42], lost=(10, 20))):
        time, (source,) = record["time"], record["sources"]
        assert source["trusted"] and source["azimuth_deg"] is not None
        if 10.2 < time < 18.7 or time > 40.2:
            assert record["flags"] == ["no_fix"]
            assert record["latitude"] is record["heading_deg"] is source["bearing_deg"] is None
        elif not record["flags"]:
            assert abs(errors_of([record])[0]) < 1
        else:
            assert 9 < time < 20 or time > 39


def test_a_log_from_another_time_and_the_offset_that_cures_it():
    recording = write_recording(samples(10), START + 7200)
    Path("car.nmea").write_text(nmea(np.arange(12)))
    result = cli(f"estimate {recording} {ARRAY} --gps car.nmea")
    refused(result, "2025-06-30 23:59:40 to 2025-06-30 23:59:51", "2025-07-01 01:59:40 to 2025-07-01 01:59:50", "-7200")
    assert not result.out
    assert abs(errors_of(estimated(nmea(TIMES), "--gps-offset -7200", recording))[0]).max() < 1


def test_a_recording_with_no_time_of_day_needs_the_offset():
    np.save("car.npy", samples(10))
    Path("car.nmea").write_text(nmea(TIMES))
    refused(cli(f"estimate car.npy {ARRAY} --gps car.nmea"), "--rate")
    refused(cli(f"estimate car.npy {ARRAY} --rate {RATE} --gps car.nmea"), "--gps-offset")
    assert abs(errors_of(estimated(nmea(TIMES), f"--rate {RATE} --gps-offset 2", "car.npy"))[0]).max() < 1


def test_a_recording_keeps_its_route():
    import sigmf

    recording = write_recording(samples(20, 30), START + 60)
    direct = estimated(nmea(np.arange(-900, 900)), "--heading 30 --gps-offset -60", recording)
    line = f"record {recording} {ARRAY.partition(' --window')[0]} --gps car.nmea --heading 30 --gps-offset -60"
    assert cli(f"{line} --out first").status == cli("record first.sigmf-meta --out second").status == 0
    Path("car.nmea").unlink()
    for name in ("first", "second"):
        replay = cli(f"estimate {name}.sigmf-meta --window 800 --format jsonl")
        assert "warning" not in replay.err
        np.testing.assert_allclose(errors_of(replay.records), errors_of(direct), atol=0.01)
    sigmf.sigmffile.fromfile("first").validate()
    stored = json.loads(Path("first.sigmf-meta").read_text())
    assert len(stored["global"]["doaflow:route"]["time"]) < 200  # The rest of the day's travels stays private.
    assert "spatial:aperture_azimuth" not in stored["captures"][0]


def test_a_fixed_station_and_a_line_array():
    np.save("a.npy", received(line_steering(4, [20]), 4096))
    name = '=1+1, "100%b"'
    line = "estimate a.npy --array ula:4 --spacing 0.5wl --position 51.5,-0.25 --heading 350 --station"
    (record,) = cli(line, name, "--format", "jsonl").records
    assert [record[each] for each in ("station", "latitude", "longitude", "heading_deg")] == [name, 51.5, -0.25, 350]
    (source,) = record["sources"]
    assert (source["bearing_deg"], source["mirror_bearing_deg"]) == pytest.approx((10, 150), abs=0.2)
    assert source["bearing_std_deg"] == pytest.approx(source["azimuth_std_deg"])
    assert ',"\'=1+1, ""100%b""",51.5,' in cli(line, name, "--format", "csv").out


@pytest.mark.parametrize(
    ("options", "log", "words"),
    [
        ("--gps car.nmea", "no sentences here", "no positions"),
        ("--gps car.nmea", nmea(range(3), lost=(0, 9)), "no fix"),
        ("--gps car.nmea", "<gpx><trk>", "not valid GPX"),
        ("--gps nothing.gpx", "", "cannot read"),
        ("--gps http://host", "", "gpsd://HOST"),
        ("--gps car.nmea --position 1,2", nmea(range(3)), "only one"),
        ("--gps-offset 2", "", "needs --gps"),
        ("--gps car.nmea --out car.nmea", nmea(range(3)), "is an input"),
    ],
)
def test_what_is_refused(options, log, words):
    Path("car.nmea").write_text(log)
    refused(cli(f"estimate {write_recording(samples(1))} {ARRAY} {options}"), words)


def test_the_shipped_hunt_closes_in():
    fixes = cli("run hunt --duration 100 --format jsonl --set source.realtime=false --set locator.interval=0").records
    miss, held, major = judged(fixes[-1], (52.52, 13.405))
    assert fixes[0]["latitude"] is None and miss < 50 and held and major < 150

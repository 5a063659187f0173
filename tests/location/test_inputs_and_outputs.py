"""What `doaflow locate` reads and writes."""

import csv
import io
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from location.cars import ARRAY, nmea, samples, write_recording
from location.hunts import HOME, judged, offset, rows_of
from radios import kraken_line

import doaflow
from support import cli, free_port, outside, refused

THREE = np.array([2000, -1500 + 1800j, -1000 - 2200j])


def table(rows, separator=",", cell=str, titles=None):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([titles or list(rows[0]), *([cell(each) for each in row.values()] for row in rows)])
    return text.getvalue()


def located(content, options=""):
    Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return cli(f"locate in.csv --format jsonl {options}")


def comma(cell):
    return cell.replace(".", ",") if "/" not in cell else cell


def sexagesimal(cell):
    if "/" in cell or "." not in cell:
        return cell
    value = abs(float(cell))
    return f"{int(value)}°{int(value % 1 * 60)}'{value * 3600 % 60:.5f}\" {'W' if cell[0] == '-' else 'N'}"


SAVED = {
    "semicolons and decimal commas": lambda rows: table(rows, ";", comma),
    "quoted decimal commas": lambda rows: table(rows, ",", comma),
    "tabs in UTF-16": lambda rows: table(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "a byte-order mark and old Mac lines": lambda rows: table(rows).replace("\n", "\r").encode("utf-8-sig"),
    "Windows-1252 with degrees": lambda rows: table(rows, ";", sexagesimal).encode("cp1252"),
    "other names": lambda rows: table(rows, titles=["TARGET", " Station ", "Lat", "LON", "Bearing (°)"]),
    "a title and empty rows": lambda rows: "sep=,\nHares, 2017,,,\n,,,,\n" + table(rows).replace("\n", "\n,,,,\n\n"),
    "other columns": lambda rows: table(
        [{"": "", "note": 'wet, "cold"\nday'} | dict(reversed(x.items())) for x in rows]
    ),
    "two files joined": lambda rows: table(rows[:9]) + table(rows[9:]),
    "spaces": lambda rows: table(rows, " "),
    "dates": lambda rows: table([each | {"UTC": "27.07.2017 14:03"} for each in rows], ";"),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_measured_table_as_people_save_it(way):
    with open(outside("recordings/hare-collars/bearings.csv")) as file:
        rows = list(csv.DictReader(file))[:30]
    result, clean = located(SAVED[way](rows)), doaflow.locate(rows)
    assert "warning" not in result.err and len(result.records) == len(clean) > 5
    for fix, expected in zip(result.records, clean):
        assert fix["target"] == expected["target"] and fix["flags"] == expected["flags"]
        assert all(fix[name] == pytest.approx(expected[name], abs=5e-7) for name in ("latitude", "longitude"))
        assert fix["major_m"] == pytest.approx(expected["major_m"], abs=0.5)


@pytest.mark.parametrize(
    "spelling",
    [
        *("1501164180", "1501164180000", "42943,5854166667", "2017-07-27T14:03:00Z", "2017-07-27 16:03+02:00"),
        *("27.07.2017 14:03", "27/07/2017 14:03", "7/27/2017 2:03 PM", "27 Jul 2017 14:03:00 UTC", "2017/07/27 14:03"),
    ],
)
def test_spellings_of_a_date(spelling):
    assert located(table(rows_of(THREE, utc=spelling), ";")).records[0]["utc"] == pytest.approx(1501164180, abs=0.01)


def test_bad_rows_are_named_skipped_and_counted():
    bad = ["48.2,11.6,north", "95,11.6,10", "48.2,11.6", "48,2,11,6,10", "48.2,11.6,400", '48.2,"11.6,10', "0,0,10"]
    head, *good = table(rows_of(THREE)).splitlines()
    result = located("\n".join([head, good[0], *bad, *good[1:]]))
    assert judged(result.records[0])[0] < 1e-3 and result.records[0]["bearings"] == 3
    assert all(f"in.csv, line {line}, is skipped" in result.err for line in range(3, 10)) and "7 bad rows" in result.err


def test_our_json_lines_and_csv_and_a_mix():
    Path("car.nmea").write_text(nmea(np.arange(-2, 43), lost=(10, 15)))
    line = f"estimate {write_recording(samples(40))} {ARRAY} --gps car.nmea --station car --out"
    assert cli(f"{line} a.jsonl").status == cli(f"{line} a.csv").status == 0
    first, second = (cli(f"locate {name} --format jsonl") for name in ("a.jsonl", "a.csv"))
    assert (
        first.records
        == second.records
        == doaflow.locate("a.jsonl")
        == doaflow.locate(pandas.read_csv("a.csv", float_precision="round_trip"))
    )
    assert judged(first.records[0])[0] < 25 and "warning" not in second.err and "no position or heading" in second.err
    Path("kraken.csv").write_text(kraken_line(rows_of(THREE)[0]))
    assert cli("locate a.jsonl kraken.csv --format jsonl").records[0]["stations"] == 2


def test_only_trusted_bearings_count():
    def record(row, trusted):
        return row | {"sources": [{"bearing_deg": row["bearing_deg"], "azimuth_std_deg": 1, "trusted": trusted}]}

    decoy = [record(row, False) for row in rows_of(THREE.repeat(9), target=(48.21, 11.6))]
    (fix,) = doaflow.locate([record(row, True) for row in rows_of(THREE)], decoy)
    assert fix["bearings"] == 3 and judged(fix)[0] < 1e-3


def test_a_krakens_log():
    rows = rows_of(800 * np.exp(1j * np.linspace(0, 3, 60)))
    lines = [kraken_line(row, 5 * k + 1, 1_750_000_000_000 + 1000 * k) for k, row in enumerate(rows)]
    lost = [
        kraken_line(rows[9] | {"bearing_deg": 77}, 0),
        kraken_line({"latitude": 0, "longitude": 0, "bearing_deg": 5}),
    ]
    result = located("".join(lines[:10] + lost + lines[10:] + lines[-1:] * 5 + [lines[0][:30]]))
    (fix,) = result.records
    assert judged(fix)[0] < 2 and (fix["bearings"], fix["frequency_hz"]) == (60, 433.92e6)
    assert "2 bearings with no position" in result.err and "line 68" in result.err


def test_a_krakens_line_array_has_a_back():
    rows = rows_of(800j + np.linspace(-900, 900, 60))
    mirrored = [each | {"bearing_deg": (360 - each["bearing_deg"]) % 360} for each in rows]
    log = "".join(kraken_line(row, 90, 1_750_000_000_000 + k, "ULA") for k, row in enumerate(mirrored))
    assert located(log).records[0]["flags"] == ["ambiguous"]


NAME = '=cmd|"<b>&]]>, é'


def named(target=HOME):
    return table([each | {"target": NAME} for each in rows_of(THREE, target=target)] + [rows_of(THREE)[0] | {"t": "x"}])


def test_every_format_and_names_stay_text():
    Path("in.csv").write_text(named())
    for suffix in ("txt", "jsonl", "csv", "geojson", "kml") * 2:  # Each may replace its own earlier result.
        assert cli(f"locate in.csv --out out.{suffix}").status == 0
    fix, lonely = map(json.loads, Path("out.jsonl").read_text().splitlines())
    assert (fix["version"], fix["target"], lonely["latitude"], lonely["flags"]) == (1, NAME, None, ["one_spot"])
    assert f"{NAME:20}   48.200000    11.600000" in Path("out.txt").read_text()
    row, _ = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert row["target"] == f"'{NAME}" and float(row["major_m"]) == fix["major_m"]
    point, ellipse, nowhere = json.loads(Path("out.geojson").read_text())["features"]
    assert point["geometry"]["coordinates"] == pytest.approx(HOME[::-1]) and nowhere["geometry"] is None
    (ring,) = ellipse["geometry"]["coordinates"]
    reach = [abs(offset({"longitude": x, "latitude": y})) for x, y in ring]
    assert ring[0] == ring[-1] and (max(reach), min(reach)) == pytest.approx((fix["major_m"], fix["minor_m"]), rel=1e-3)
    mark = ElementTree.parse("out.kml").find(".//{*}Placemark")
    assert mark.findtext("{*}name") == NAME and mark.findtext(".//{*}Point/{*}coordinates") == "11.60000000,48.20000000"


def test_an_ellipse_is_cut_at_the_date_line():
    Path("in.csv").write_text(named((-17, 179.999)))
    shape = json.loads(cli("locate in.csv --format geojson").out)["features"][1]["geometry"]
    sides = [np.array(ring)[:, 0] for (ring,) in shape["coordinates"]]
    assert shape["type"] == "MultiPolygon" and all(np.ptp(each) < 0.1 and abs(each).max() == 180 for each in sides)


def test_what_is_refused():
    refused(cli("locate nothing.csv"), "nothing.csv", "no such file")
    refused(cli("locate kraken://host"), "DOA_value.html")
    for content in ("", "a,b\n1,2\n"):
        refused(located(content), "latitude, longitude and bearing_deg")
    refused(located(bytes(range(256)) * 9), "in.csv")
    refused(located("latitude,longitude,bearing_deg\n"), "no trusted bearing")
    refused(located(table(rows_of(THREE)), "--out in.csv"), "is an input")
    refused(located(table(rows_of(THREE)), "--format shp"), "geojson")
    refused(located(table([each | {"target": k} for k, each in enumerate(rows_of(np.full(4097, 9)))])), "4,096 targets")
    result = located(table(rows_of(THREE)), f"--cot tcp://127.0.0.1:{free_port()}")
    assert result.status == 1 and "cannot send" in result.err and result.out
    with pytest.raises(ValueError, match="not a int"):
        doaflow.locate(7)


@pytest.mark.parametrize("text", ["", "\r\n\n"])
def test_the_file_of_a_station_that_heard_nothing_is_called_empty(text):
    Path("quiet.jsonl").write_text(text)
    refused(cli("locate quiet.jsonl"), "quiet.jsonl is empty", "leave it out")

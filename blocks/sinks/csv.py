"""CSV."""

from collections.abc import Iterator

from ...formats.tables import csv_cell
from ...runtime import Estimates, records
from .text import TextSink

COLUMNS = (
    *("version", "channel", "window", "start", "snapshots", "time", "utc", "frequency_hz", "flags"),
    *("mu", "mu_std", "mu_noise_std", "azimuth_deg", "azimuth_std_deg", "elevation_deg", "elevation_std_deg"),
    *("bearing_deg", "snr_db", "track", "mu_bound_std", "azimuth_bound_deg", "elevation_bound_deg"),
    *("mu_error", "azimuth_error_deg", "elevation_error_deg"),
    *("trusted", "azimuth_noise_std_deg", "elevation_noise_std_deg"),
    *("duration", "bandwidth_hz", "offset_hz"),
    *("station", "latitude", "longitude", "heading_deg", "bearing_std_deg", "mirror_bearing_deg"),
)


class CsvSink(TextSink):
    """Write CSV with one row per transmitter and window. A window with no transmitter gets a row with empty fields."""

    def header(self) -> list[bytes]:
        return [",".join(COLUMNS).encode() + b"\n"]

    def lines(self, batch: Estimates) -> Iterator[bytes]:
        for window in records(batch):
            for source in window["sources"] or [{"flags": []}]:
                row = window | source | {"flags": window["flags"] + source["flags"]}
                yield ",".join(csv_cell(row.get(name)) for name in COLUMNS).encode() + b"\n"

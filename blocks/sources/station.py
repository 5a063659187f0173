"""Bearings from a live station."""

import http.client
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from pydantic import Field

from ...formats.bearings.kraken import KrakenLines
from ...formats.bearings.rows import UNPLACED, Row
from ...runtime import BadInput, Bearings, Source, Stream
from .frames import FrameSource

_POLL_SECONDS = 0.25  # A Kraken has a new bearing about twice per second.
_PATIENCE_SECONDS = 2.0
_LONGEST_PAGE = 4 << 20  # Over a thousand lines
_KRAKEN_PORT, _KRAKEN_PAGE = 8081, "/DOA_value.html"


class StationSource(Source[Bearings]):
    """Take the bearings of another doaflow that runs with `--publish`, or of a Kraken's own software.

    It waits for a station that is away. Bearings are timed by their arrival, because the stations' clocks may differ.
    """

    address: str = Field(
        description="`tcp://HOST:PORT` or `ipc://PATH` for a doaflow, or `http://HOST:8081/DOA_value.html` for a "
        "Kraken."
    )
    keys: Path | None = Field(None, description="The key file, if a doaflow's pipe is encrypted.")

    _reader: FrameSource | None = None

    @property
    def live(self) -> bool:
        return True

    def start(self, stream: Stream) -> Stream:
        try:
            parts = urlsplit(self.address)
            known = parts.scheme in ("tcp", "ipc") or (parts.scheme in ("http", "https") and parts.hostname)
            _ = parts.scheme == "ipc" or parts.port
        except ValueError:
            known = False
        if not known:
            raise BadInput(f"{self.address} is no station; write tcp://HOST:PORT, or http://HOST:8081/DOA_value.html")
        return Stream()

    def open(self) -> None:
        if not self.address.lower().startswith("http"):
            self._reader = FrameSource(
                address=self.address, kind="estimates", socket="sub", persist=True, keys=self.keys
            )
            self._reader.attach(self.link)
            self._reader.open()

    def frames(self) -> Iterator[Bearings]:
        for frame in self._published() if self._reader else self._polled():
            frame.rows["time"] = time.time()
            yield frame

    def _published(self) -> Iterator[Bearings]:
        assert self._reader
        for batch in self._reader.frames():
            frame = Bearings.of_estimates(batch, self.address)
            if unplaced := int(batch.trusted.sum() - np.isfinite(frame.rows["bearing"]).sum()):
                self.link.counts[UNPLACED.count_as] += unplaced
                if batch.places is None or (batch.stream.heading is None and not batch.places["heading_std"].any()):
                    self.link.warn_once(f"the station at {self.address} needs --gps, or --position and --heading")
            yield frame

    def _polled(self) -> Iterator[Bearings]:
        lines = KrakenLines()
        while not self.link.stopping.is_set():
            try:
                read = [each for line in self._fetch().splitlines() if line.strip() for each in lines.read(line)]
            except (OSError, http.client.HTTPException, BadInput) as error:
                self.link.report(f"waiting for {self.address}: {getattr(error, 'strerror', None) or error}")
                self.link.stopping.wait(_PATIENCE_SECONDS / 2)
                continue
            self.link.report(f"receiving from {self.address}")
            if UNPLACED in read:
                self.link.counts[UNPLACED.count_as] += read.count(UNPLACED)
                self.link.warn_once(f"the Kraken at {self.address} gives bearings with no position; set its location")
            if rows := [each for each in read if isinstance(each, Row)]:
                yield Bearings.of_rows(rows, urlsplit(self.address).netloc)
            self.link.stopping.wait(_POLL_SECONDS)

    def _fetch(self) -> str:
        """Straight from the address that the user gave: through no proxy, and after no redirect."""
        parts = urlsplit(self.address)
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        path = parts.path if parts.path.strip("/") else _KRAKEN_PAGE
        port = parts.port or (None if path == parts.path else _KRAKEN_PORT)
        with closing(kind(str(parts.hostname), port, timeout=_PATIENCE_SECONDS)) as connection:
            connection.request("GET", f"{path}?{parts.query}" if parts.query else path)
            reply = connection.getresponse()
            if reply.status != 200:
                raise BadInput(f"it answers with status {reply.status}")
            return reply.read(_LONGEST_PAGE).decode(errors="replace")

    def close(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None

"""Estimates as SigMF annotations."""

import bisect
import json
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from ...dsp.geometry.arrays import Array
from ...formats.files import replace_file
from ...formats.segments import Segment
from ...formats.sigmf.reader import open_sigmf
from ...formats.sigmf.store import ARCHIVE, COLLECTION, META, find_recordings, meta_path
from ...formats.sigmf.writer import MAX_MARKS, SPATIAL
from ...runtime import BadInput, Block, Estimates, Stream, records
from ...runtime.frames.records import Record

_GENERATOR = "doaflow"


class AnnotationSink(Block[Estimates, None]):
    """Write the metadata of a SigMF recording, with one annotation per estimate.

    Only a trusted estimate gets a bearing. Any other has its flags and angles in the comment. The annotations replace
    those that doaflow wrote earlier. Their bearings count from boresight, so the captures get the array's heading.
    """

    recording: Path = Field(description="The recording that the estimates come from.")
    path: Path = Field(
        description="The .sigmf-meta file to write. It is the recording's own, or a new one in the same folder."
    )

    writes_files: ClassVar[bool] = True

    _segments: list[Segment] = []
    _annotations: list[dict[str, Any]] = []
    _headings: dict[int, float] = {}  # By the first sample of the capture
    _unsaved: bool = False

    def start(self, stream: Stream) -> Stream:
        own = meta_path(self.recording)
        if self.recording.suffix in (ARCHIVE, COLLECTION) or not own.is_file():
            raise BadInput(f"annotations need one SigMF recording as the input, a {META} with its data")
        if self.path.suffix != META or self.path.resolve().parent != own.resolve().parent:
            raise BadInput(f"the annotations' file must end in {META} and lie beside the recording")
        return stream

    def open(self) -> None:
        if self.path.exists() and not self.path.samefile(meta_path(self.recording)):
            raise BadInput(f"{self.path} exists; choose another name")
        # Only the captures matter here, so any array will do.
        self._segments, self._annotations = open_sigmf(self.recording, Array("grid", (2,)), lambda _: None), []
        self._headings = {}

    def work(self, batch: Estimates) -> None:
        self._unsaved = True
        for window, length in zip(records(batch), batch.spans.tolist()):
            segment = self._segments[bisect.bisect(self._segments, window["start"], key=lambda each: each.start) - 1]
            if batch.stream.heading is not None:
                self._headings[segment.sample] = batch.stream.heading % 360
            span = {
                "core:sample_start": segment.sample + window["start"] - segment.start,
                "core:sample_count": length,
                "core:generator": _GENERATOR,
            }
            if batch.stream.bandwidth or batch.of_signals:
                centre = window["frequency_hz"] or window["offset_hz"]
                span["core:freq_lower_edge"] = centre - window["bandwidth_hz"] / 2
                span["core:freq_upper_edge"] = centre + window["bandwidth_hz"] / 2
            self._annotations += [span | _bearing(window, source) for source in window["sources"]]
        if len(self._annotations) > MAX_MARKS:
            del self._annotations[MAX_MARKS:]
            self.link.warn_once(f"only the first {MAX_MARKS} estimates are annotated; lengthen the window")

    def close(self) -> None:
        """Not `finish`, which a graph that is stopped while busy never reaches."""
        if not self._unsaved:
            return
        self._unsaved = False
        recording = find_recordings(self.recording)[0][0]
        meta, head = recording.meta, recording.meta["global"]
        if self.path.stem != (data := Path(recording.data.name)).stem:
            head["core:dataset"] = data.name
        if all(each.get("name") != "spatial" for each in head.setdefault("core:extensions", [])):
            head["core:extensions"].append(SPATIAL)
        head.setdefault("spatial:num_elements", head["core:num_channels"])
        head.setdefault("spatial:channel_index", 0)
        self._keep_headings(meta)
        others = [each for each in meta.get("annotations", []) if each.get("core:generator") != _GENERATOR]
        meta["annotations"] = sorted(others + self._annotations, key=lambda each: each["core:sample_start"])
        replace_file(self.path, json.dumps(meta, indent=1) + "\n")

    def _keep_headings(self, meta: dict[str, Any]) -> None:
        if self._headings and not meta.get("captures"):  # In SigMF, an empty list stands for one capture.
            meta["captures"] = [{"core:sample_start": min(self._headings)}]
        for capture in meta.get("captures", []):
            if (heading := self._headings.get(capture["core:sample_start"])) is None:
                continue
            bearing = capture.get("spatial:aperture_bearing", {})
            stated = bearing.get("azimuth", capture.get("spatial:aperture_azimuth"))
            if stated is not None and float(stated) % 360 == heading:
                continue
            if stated is not None:
                self.link.warn_once(f"{self.path} gets the heading {heading:g} in place of the recording's {stated}")
            capture["spatial:aperture_azimuth"] = heading
            if "azimuth" in bearing:  # Readers prefer this one.
                bearing["azimuth"] = heading


def _bearing(window: Record, source: Record) -> dict[str, Any]:
    names = {
        "azimuth": "azimuth_deg",
        "az_error": "azimuth_std_deg",
        "elevation": "elevation_deg",
        "el_error": "elevation_std_deg",
    }
    notes = window["flags"] + source["flags"]
    bearing = {key: source[name] for key, name in names.items() if source[name] is not None}
    if "azimuth" in bearing:
        bearing["azimuth"] %= 360
    elif source["mu"]:
        notes.append(f"mu {source['mu']}")
    if not source["trusted"]:  # Other programs would plot a bearing, and never read the comment.
        angles = [f"{key} {value:.3f}" for key, value in bearing.items()]
        return {"core:comment": " ".join(["not trusted:", *notes, *angles])}
    fields: dict[str, Any] = {"core:comment": " ".join(notes)} if notes else {}
    return fields | ({"spatial:signal_bearing": bearing} if "azimuth" in bearing else {})

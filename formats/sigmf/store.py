"""Finding the recordings of a SigMF file, collection or archive, and their metadata."""

import json
import posixpath
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import BadInput
from ..text import MAX_TEXT_BYTES, decode_text

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"


@dataclass(frozen=True)
class Blob:
    """Bytes in a file of their own, or inside an archive."""

    name: str
    path: Path
    offset: int
    size: int

    def json(self) -> Any:
        """The bytes as JSON."""
        if self.size > MAX_TEXT_BYTES:
            raise BadInput(f"{self.name} is larger than {MAX_TEXT_BYTES >> 20} MiB")
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            text = decode_text(file.read(self.size), self.name)
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise BadInput(f"{self.name} is not JSON: {error}") from None


@dataclass(frozen=True)
class Recording:
    """One metadata file and its samples."""

    name: str
    meta: dict[str, Any]
    data: Blob


def meta_path(path: Path) -> Path:
    """The metadata file of a recording, named by either of its files or by their stem."""
    return path.with_suffix(META) if path.suffix in (META, DATA) else path.with_name(path.name + META)


def find_recordings(path: Path) -> tuple[list[Recording], dict[str, Any]]:
    """The recordings in channel order, and the collection's own keys."""
    members = _members(path) if path.suffix == ARCHIVE else None

    def blob(name: str) -> Blob:
        if members is None:
            if not Path(name).is_file():
                raise BadInput(f"{name} is missing; a SigMF recording needs its {META} and {DATA} side by side")
            return Blob(name, Path(name), 0, Path(name).stat().st_size)
        # An archive's collection names recordings that lie in folders of their own.
        found = [each for each in members if each == name] or [
            each for each in members if each.endswith(f"/{posixpath.basename(name)}")
        ]
        if len(found) != 1:
            raise BadInput(f"{path} does not hold {name}")
        return members[found[0]]

    def recording(name: str) -> Recording:
        meta = blob(name).json()
        dataset = meta["global"].get("core:dataset")
        data = posixpath.join(posixpath.dirname(blob(name).name), dataset) if dataset else None
        return Recording(name, meta, blob(data or blob(name).name.removesuffix(META) + DATA))

    listed = [name for name in members or [str(path)] if name.endswith(COLLECTION)]
    collection = blob(listed[0]).json()["collection"] if listed else {}
    if listed:
        stems = [each["name"] if isinstance(each, dict) else each[0] for each in collection["core:streams"]]
        names = [posixpath.join(posixpath.dirname(listed[0]), each.removesuffix(META) + META) for each in stems]
    else:
        names = [str(meta_path(path))] if members is None else sorted(each for each in members if each.endswith(META))
    if not 0 < len(names) <= 512:
        raise BadInput(f"{path} holds {len(names)} recordings; an array needs from 1 to 512")
    recordings = [recording(name) for name in names]
    firsts = [each.meta["global"].get("spatial:channel_index") for each in recordings]
    if None not in firsts and len(set(firsts)) == len(firsts):
        recordings.sort(key=lambda each: each.meta["global"]["spatial:channel_index"])
    elif len(recordings) > 1 and not listed:
        raise BadInput(f"{path} holds several recordings and no collection; unpack it with tar and name one")
    return recordings, collection


def _members(path: Path) -> dict[str, Blob]:
    try:
        with tarfile.open(path, "r:") as archive:
            files = [each for each in archive if each.isfile() and not each.issparse()]
    except (tarfile.TarError, EOFError):
        raise BadInput(f"{path} is cut, compressed or no tar archive; unpack it and name its {META}") from None
    blobs = (Blob(posixpath.normpath(each.name), path, each.offset_data, each.size) for each in files)
    return {blob.name: blob for blob in blobs if not posixpath.basename(blob.name).startswith("._")}

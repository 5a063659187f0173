"""The block that an INPUT or OUTPUT of the command line stands for."""

from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from ...formats.errors import nearest
from ...runtime import BadInput
from ...runtime.transport.sockets import split_address

# For each scheme, the block that reads it and the one that serves it.
_SCHEMES = {
    "gnuradio": ("GnuRadioSource", "GnuRadioServer"),
    "kraken": ("KrakenSource", "KrakenServer"),
    "kraken2": ("Kraken2Source", "Kraken2Server"),
    "tcp": ("FrameSource", "FrameSink"),
    "ipc": ("FrameSource", "FrameSink"),
}


def resolve(address: str, serving: bool = False) -> tuple[str, dict[str, Any]]:
    """A block type and its settings. What follows a `?` is settings too."""
    scheme, found, rest = address.partition("://")
    if not found and not serving and (address == "-" or Path(address).is_fifo()):
        return "PipeSource", {} if address == "-" else {"path": address}
    if not found:
        return "SigmfSink" if serving else "FileSource", {"path": address}
    scheme = scheme.lower()
    if scheme not in _SCHEMES:
        raise BadInput(f"unknown scheme {scheme}://; {nearest(scheme, _SCHEMES)}")
    place, _, query = rest.partition("?")
    place = place if scheme == "ipc" else place.rstrip("/")
    if scheme == "gnuradio":
        host, port = split_address(place, 5555)
        place = f"tcp://{f'[{host}]' if ':' in host else host}:{port}"
    elif scheme in ("tcp", "ipc"):
        place = f"{scheme}://{place}"
    return _SCHEMES[scheme][serving], dict(parse_qsl(query, keep_blank_values=True)) | {"address": place}

"""Simulated arrays and stand-in radios."""

from .drive import DriveSource, SimulatedGps
from .gnuradio_server import GnuRadioServer
from .kraken_servers import Kraken2Server, KrakenServer
from .scene import Emitter, Faults
from .source import SimulatedSource

__all__ = [
    "DriveSource",
    "Emitter",
    "Faults",
    "GnuRadioServer",
    "Kraken2Server",
    "KrakenServer",
    "SimulatedGps",
    "SimulatedSource",
]

"""What a block is, the frames between blocks, and running a graph of them."""

from .block import Block, Source
from .errors import BadInput, GraphError
from .frames import Covariances, Estimates, Samples, Spectrum
from .graph import Graph
from .records import records
from .running import Run
from .stream import Stream

__all__ = [
    "BadInput",
    "Block",
    "Covariances",
    "Estimates",
    "Graph",
    "GraphError",
    "Run",
    "Samples",
    "Source",
    "Spectrum",
    "Stream",
    "records",
]

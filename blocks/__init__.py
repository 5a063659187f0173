"""The block set: sources, processing and sinks."""

from .processing.augmentation import NcAugmentation
from .processing.calibration import Calibration
from .processing.channelizer import Channelizer
from .processing.covariance import Covariance
from .processing.derotation import Derotation
from .processing.esprit import Esprit
from .processing.monitor import ErrorMonitor
from .processing.noise_reference import NoiseReference
from .processing.refinement import Refinement
from .processing.scan import CircularScan, Scan
from .processing.smoothing import SpatialSmoothing
from .processing.spatial_spectrum import SpatialSpectrumMeter
from .processing.spectrum import SpectrumMeter
from .processing.tracker import Tracker
from .processing.whole_band import WholeBand
from .sinks.annotations import AnnotationSink
from .sinks.calibration import CalibrationSink
from .sinks.check import CheckSink
from .sinks.collector import Collector
from .sinks.counter import Counter
from .sinks.csv import CsvSink
from .sinks.frames import FrameSink
from .sinks.jsonl import JsonLinesSink
from .sinks.sigmf import SigmfSink
from .sinks.table import TableSink
from .sources.covariance_file import CovarianceSource
from .sources.file import FileSource
from .sources.frames import FrameSource
from .sources.gnuradio import GnuRadioSource
from .sources.kraken import KrakenSource
from .sources.kraken2 import Kraken2Source
from .sources.memory import MemorySource
from .sources.pipe import PipeSource

__all__ = [
    "AnnotationSink",
    "Calibration",
    "CalibrationSink",
    "Channelizer",
    "CheckSink",
    "CircularScan",
    "Collector",
    "Counter",
    "Covariance",
    "CovarianceSource",
    "CsvSink",
    "Derotation",
    "ErrorMonitor",
    "Esprit",
    "FileSource",
    "FrameSink",
    "FrameSource",
    "GnuRadioSource",
    "JsonLinesSink",
    "Kraken2Source",
    "KrakenSource",
    "MemorySource",
    "NcAugmentation",
    "NoiseReference",
    "PipeSource",
    "Refinement",
    "Scan",
    "SigmfSink",
    "SpatialSmoothing",
    "SpatialSpectrumMeter",
    "SpectrumMeter",
    "TableSink",
    "Tracker",
    "WholeBand",
]

"""The live page, and the sink that serves it."""

from .sink import DisplaySink

__all__ = ["DisplaySink"]

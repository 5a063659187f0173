"""Direction finding with honest error bars.

`estimate` gives the bearings in samples, in a file or from a radio, and `estimate_live` yields them as they come.
`plot` draws them, and `locate` turns them into places on a map. The maths is in `doaflow.dsp`, and the blocks for your
own graphs are in `doaflow.blocks`.
"""

import importlib

TYPE_CHECKING = False  # Importing `typing` would take longer than all the rest.
if TYPE_CHECKING:
    from . import blocks, display, dsp, flowgraphs, runtime, sim_sources  # noqa: F401
    from ._estimate import estimate, estimate_live
    from ._locate import locate
    from ._plot import plot

__version__ = "0.2.0"
__all__ = ["__version__", "estimate", "estimate_live", "locate", "plot"]

_HOMES = {"estimate": "_estimate", "estimate_live": "_estimate", "locate": "_locate", "plot": "_plot"}
_PACKAGES = (
    "blocks",
    "cli",
    "companion",
    "display",
    "dsp",
    "flowgraphs",
    "formats",
    "runtime",
    "sim_sources",
    "studies",
)

if not TYPE_CHECKING:  # A type checker would take any name as valid.

    def __getattr__(name: str) -> object:
        """Import on first use, so that `import doaflow` is instant."""
        if name in _HOMES:
            return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        if name in _PACKAGES:
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module 'doaflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_PACKAGES})

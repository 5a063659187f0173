"""Direction finding with honest error bars. `locate` turns bearings into places on a map."""

import importlib

TYPE_CHECKING = False  # Importing `typing` would take longer than all the rest.
if TYPE_CHECKING:
    from ._locate import locate

__all__ = ["locate"]


def __getattr__(name: str) -> object:
    """Import on first use, so that `import doaflow` is instant."""
    if name in __all__:
        return getattr(importlib.import_module(f"._{name}", __name__), name)
    raise AttributeError(f"module 'doaflow' has no attribute {name!r}")

"""Users' blocks and frame types, by import path. Graph files and settings may name them; messages never do."""

import importlib
from typing import TypeVar

from .errors import BadInput

Base = TypeVar("Base")


def import_path(kind: type) -> str:
    """Where another process finds a class."""
    return f"{kind.__module__}:{kind.__qualname__}"


def importable(kind: type) -> bool:
    """Whether another process can find a class at all."""
    return kind.__module__ != "__main__" and "." not in kind.__qualname__


def import_class(path: str, base: type[Base]) -> type[Base]:
    """The subclass of `base` at `module:Class` or `module.Class`."""
    module, _, name = path.rpartition(":" if ":" in path else ".")
    try:
        found = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise BadInput(f"cannot import {path}: {error}; write module:Class, and check PYTHONPATH") from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise BadInput(f"{path} is not a {base.__name__.lower()}; derive it from doaflow.runtime.{base.__name__}")
    return found

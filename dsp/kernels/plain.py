"""Kernels as plain Python, beside their compiled selves."""

import types
from collections.abc import Callable
from typing import Any

from numba.core.dispatcher import Dispatcher

_namespaces: dict[str, dict[str, Any]] = {}


def plain_version(kernel: Any) -> Callable[..., Any]:
    """A function that does what a kernel does, and calls only such functions."""
    function = getattr(kernel, "py_func", kernel)
    return _copied(getattr(function, "plain", None) or function)


def _copied(function: Any) -> Callable[..., Any]:
    names = _namespace(function.__globals__)
    copy = types.FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _namespace(original: dict[str, Any]) -> dict[str, Any]:
    """A module's names, with plain versions in place of its kernels and parts."""
    if (module := original["__name__"]) not in _namespaces:
        names = _namespaces[module] = dict(original)
        for name, value in list(original.items()):
            if isinstance(value, Dispatcher) or (isinstance(value, types.FunctionType) and hasattr(value, "is_part")):
                names[name] = plain_version(value)
    return _namespaces[module]

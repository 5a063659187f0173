"""Functions that only kernels call.

numba optimises and assembles each function together with all that it calls, so a deep call tree is
compiled again at every level. A part is only translated, and becomes machine code once, inside the
kernel that uses it. That makes the count compile several times as fast.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import codegen, compiler
from numba.extending import register_jitable

from .jit import COMPILED, OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])


def part(function: Function) -> Function:
    """For a function that kernels call. Called from Python, it runs as plain Python."""
    if not COMPILED:
        return cast(Function, np.errstate(all="ignore")(function))
    function.is_part = True  # type: ignore[attr-defined]
    return cast(Function, register_jitable(pipeline_class=_Translator, _nrt=True, **OPTIONS)(function))


class _NoEngine:
    """numba files each function's Python objects with the engine. A part has none, and is never in the engine."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Nothing to file."""


class _Unassembled(codegen.JITCodeLibrary):
    _finalized: bool

    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        """The kernel that links it does so."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translator(compiler.Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing_context, target_context, _Unassembled(target_context.codegen(), "part"), *rest)

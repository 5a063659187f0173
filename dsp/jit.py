"""How kernels are compiled, and where they are cached."""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a callee again for each literal that it is passed. It takes this for no literal.
ONE = cast(int, np.int64(1))


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    return _compile(function, allocates=True)


def loop(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so is spared the atomic reference counts."""
    return _compile(function, allocates=False)


def _compile(function: Function, allocates: bool) -> Function:
    root = _cache_root()
    shared = numba.config.CACHE_DIR
    # numba fixes a function's folder when it is decorated, so other users of numba see no change.
    numba.config.CACHE_DIR = str(root / _folder(Path(function.__code__.co_filename))) if root else shared
    try:
        compiled = numba.njit(
            function,
            nogil=True,
            cache=root is not None,
            error_model="numpy",
            fastmath={"reassoc", "contract"},  # Not all of fastmath: NaN must still propagate.
            no_cfunc_wrapper=True,
            _nrt=allocates,
        )
    finally:
        numba.config.CACHE_DIR = shared
    if root and hasattr(compiled, "_cache"):
        cache = compiled._cache
        for step in ("load_overload", "save_overload"):
            setattr(cache, step, functools.partial(_in_turn, root, cache, getattr(cache, step)))
    return cast(Function, compiled)


def _in_turn(root: Path, cache: Any, step: Callable[..., Any], *what: Any) -> Any:
    """numba numbers its files without a lock, so two processes could file different code under one name."""
    with contextlib.suppress(OSError), open(root / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            return step(*what)
        except (OSError, EOFError, pickle.UnpicklingError):
            cache.flush()  # A full disk or a cut file only costs compiling again.
    return None


def awaits_compiling(compiled: Any) -> bool:
    """Whether a kernel has a cache, and is neither there nor in memory."""
    if not hasattr(compiled, "stats") or compiled.signatures or not compiled.stats.cache_path:
        return False
    return not any(Path(compiled.stats.cache_path).glob(f"*.{compiled.__name__}-*.nbi"))


def dense(values: Any, dtype: Any = np.float64) -> np.ndarray:
    """An array in the one form that kernels are compiled for; any other would compile them again."""
    array = np.asarray(values, dtype)
    return array if array.flags.carray else np.array(array, order="C")


def _folder(source: Path) -> str:
    """New whenever numba would start a new index, which would reuse the names of the old one's files."""
    changed = source.stat().st_mtime_ns if source.is_file() else 0
    return f"{source.stem}-{_digest(source)}-{changed:x}-{numba.__version__}"


@functools.cache
def _digest(source: Path) -> str:
    """A hash of a module and all it imports: numba alone misses an edit to a kernel's callee."""
    text = source.read_bytes() if source.is_file() else b""
    imported = [source.with_name(f"{name.decode()}.py") for name in re.findall(rb"^from \.(\w+) ", text, re.M)]
    return hashlib.sha256(text + "".join(map(_digest, imported)).encode()).hexdigest()[:16]


@functools.cache
def _cache_root() -> Path | None:
    """The first folder that we own and can write to. Cached code runs, so nobody else may own it."""
    user = os.getuid()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "doaflow"
    for folder in (chosen, Path(tempfile.gettempdir()) / f"doaflow-{user}"):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.lstat().st_uid == user and os.access(folder, os.W_OK):
                return folder
        except OSError:
            continue
    return None


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    told = False

    def on_start(self, happening: Any) -> None:
        if not self.told and str(happening.data["dispatcher"].py_func.__module__).startswith("doaflow."):
            self.told = True
            logging.getLogger("doaflow").info("compiling kernels, which takes about a minute; later runs skip this")

    def on_end(self, happening: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())

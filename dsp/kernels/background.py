"""Compiling kernels in other processes. A request is a file in the cache, so the work outlasts a short run.

A process of its own keeps the compiler away from the interpreter's lock. It holds none of its parent's files, and ends
when no request is left. Its priority is normal, since slow graphs that fill all cores would otherwise starve it.
"""

import hashlib
import importlib
import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from .jit import cache_root, file_lock, shelf

_COMPILERS = 2 if (os.cpu_count() or 1) > 1 else 1  # Two kernels take most of the time, and each needs 500 MB.
_START_SECONDS = 20.0  # For a new process to take its place, even on a slow computer
_MOST_STARTS = 6  # After so many, the compilers are taken to be failing.

_children: list[tuple[subprocess.Popen[bytes], float]] = []


def _folder() -> Path | None:
    """Each installation has its own requests."""
    root, own = cache_root(), hashlib.sha256(os.fsencode(f"{sys.executable} {__file__}")).hexdigest()[:16]
    return root and root / f"requests-{own}"


def waiting() -> list[Path]:
    """The requests, oldest first."""
    with suppress(OSError):
        if folder := _folder():
            return sorted(folder.glob("*.request"), key=os.path.getmtime)
    return []


def request(kernel: Any, signature: tuple[Any, ...]) -> Path | None:
    """Ask for a kernel. The file that is returned goes when the kernel is done, or has failed."""
    content = pickle.dumps((kernel.py_func.__module__, kernel.__name__, shelf(kernel), signature))
    with suppress(OSError):
        if folder := _folder():
            folder.mkdir(exist_ok=True)
            path = (
                folder
                / f"{hashlib.sha256(repr((shelf(kernel), kernel.__name__, signature)).encode()).hexdigest()}.request"
            )
            if not path.exists():
                (draft := path.with_suffix(f".{os.getpid()}")).write_bytes(content)
                draft.replace(path)
            return path
    return None


def keep_compiling() -> bool:
    """Start compilers for the requests, unless they are at work. False means that none can be had."""
    folder, now = _folder(), time.monotonic()
    if folder is None:
        return False
    busy = sum(not _is_free(folder / f"compiler-{k}") for k in range(_COMPILERS))
    busy = max(busy, sum(child.poll() is None and now < began + _START_SECONDS for child, began in _children))
    if busy >= min(len(waiting()), _COMPILERS) or len(_children) >= _MOST_STARTS:
        return busy > 0 or not waiting()
    command, quiet = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"], subprocess.DEVNULL
    environment = (
        os.environ | {"NUMBA_CACHE_DIR": str(folder.parent.parent)} if folder.parent.name == "doaflow" else None
    )
    try:
        child = subprocess.Popen(
            command, stdin=quiet, stdout=quiet, stderr=quiet, cwd=folder, env=environment, start_new_session=True
        )
    except OSError:
        return busy > 0
    _children.append((child, now))
    return True


def _take(path: Path) -> Any:
    """A lock, if nobody holds it."""
    lock = file_lock(path)
    try:
        lock.acquire(timeout=0)
    except (OSError, NotImplementedError):
        return None
    return lock


def _is_free(path: Path) -> bool:
    if lock := _take(path):
        lock.release()
    return bool(lock)


def serve() -> None:
    """Compile until every request is done, or is in another compiler's hands."""
    folder = _folder()
    place = folder and next(filter(None, (_take(folder / f"compiler-{k}") for k in range(_COMPILERS))), None)
    while place and (claimed := next(((path, lock) for path in waiting() if (lock := _take(path))), None)):
        path, lock = claimed
        with suppress(Exception):  # Whoever asked then compiles it, and sees the error.
            module, name, version, signature = pickle.loads(path.read_bytes())  # Only this user can write here.
            if shelf(kernel := getattr(importlib.import_module(module), name)) == version:
                kernel.compile(signature)
        path.unlink(missing_ok=True)
        lock.release()
        Path(lock.lock_file).unlink(missing_ok=True)
    os._exit(0)

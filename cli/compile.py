"""`doaflow compile`."""

import logging
import time


def command() -> None:
    """Compile all the fast code ahead, as for a disk image or a field kit.

    Without this, doaflow compiles what it needs in the background, and is slow for the first minutes. The result suits
    only this kind of processor, so run it on the computer that will use it.
    """
    from ..dsp.kernels.jit import cache_root
    from ..flowgraphs.commands.compile import compile_all

    log, began = logging.getLogger("doaflow"), time.monotonic()
    if cache_root() is None:
        raise OSError("there is no folder to keep compiled code in; set NUMBA_CACHE_DIR to one that you can write to")
    log.info("compiling into %s, which takes a few minutes if it is empty", cache_root())
    compile_all()
    log.info("everything is compiled, after %.0f s", time.monotonic() - began)

"""Shortening the first run. The monitor's kernel is half of all compiling, and the last to be needed,
so a second process compiles it into the cache while this one does the rest."""

import os
import subprocess
import sys
import threading

import numpy as np

from ...dsp.accuracy.monitor import assess_batch, assess_windows, make_setup
from ...dsp.estimation.likelihood import make_model
from ...dsp.kernels.jit import awaits_compiling


def start_helper() -> subprocess.Popen | None:
    """The process, if it is worth having."""
    if (os.cpu_count() or 1) < 2 or not awaits_compiling(assess_batch):
        return None
    command = [sys.executable, "-P", "-c", f"from {__name__} import compile_monitor; compile_monitor()"]
    quiet = subprocess.DEVNULL
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True)
    except OSError:
        return None  # This process then compiles everything, which only takes longer.


def compile_monitor() -> None:
    """Assess no windows. The end of standard input means that the parent has gone."""

    def follow_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    model, none = make_model(np.array([[-0.5], [0.5]]), False, False), np.zeros(0)
    moments, theta, subarrays = np.zeros((0, 4, 4)), np.zeros((0, 1, 2)), np.zeros((0, 1))
    assess_windows(model, make_setup(model, np.array([2]), "unitary", np.eye(2)), moments, none, theta, none, subarrays)

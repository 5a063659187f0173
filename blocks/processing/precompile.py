"""Shortening the first run. The kernels of the monitor and of ESPRIT are the last to be needed,
so a second process compiles them into the cache while this one does the count."""

import os
import subprocess
import sys
import threading

import numpy as np

from ...dsp.accuracy.monitor import assess_batch, assess_windows, make_setup
from ...dsp.detection.counting import Survey
from ...dsp.estimation.esprit import estimate_windows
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
    whole, errors = np.zeros(0, np.int64), np.zeros((0, 1, 1, 1))
    survey = Survey(
        whole, whole, whole, whole, whole[:, None], none, theta, errors, errors, subarrays, whole[:, None], moments
    )
    assess_windows(model, make_setup(model, np.array([2]), 1, "unitary"), survey, none, theta, none, subarrays)
    estimate_windows(np.zeros((0, 2, 2)), np.array([2]), subarrays, 1, whole, True)

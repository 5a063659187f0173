"""A sweep's plot."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .sweeps import AXES, Sweep

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#7a5195", "#8c564b")
_MARKERS = "os^vD<>p"


def plot_sweep(sweep: Sweep, rows: list[dict[str, Any]], path: Path) -> None:
    """Measured error as markers and predictions as lines. Figure 4 shows the bound over the MSE."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes, efficiency = figure.subplots(), sweep.name == "figure4"
    for k, name in enumerate(dict.fromkeys(row["variant"] for row in rows)):
        own = sorted((row for row in rows if row["variant"] == name), key=lambda row: float(row["value"]))
        columns = {
            key: np.array([np.nan if row[key] in (None, "") else float(row[key]) for row in own])
            for key in ("value", "rmse", "predicted", "paper", "crb", "nc_crb")
        }
        x, colour = columns["value"], _COLOURS[k % len(_COLOURS)]
        measured, predicted, paper = (
            (columns["crb"] / columns[key]) ** 2 if efficiency else columns[key]
            for key in ("rmse", "predicted", "paper")
        )
        axes.plot(x, measured, _MARKERS[k % len(_MARKERS)], color=colour, fillstyle="none", label=name)
        axes.plot(x, predicted, "-", color=colour, linewidth=1)
        axes.plot(x, paper, ":", color=colour, linewidth=1.4)
    if efficiency:
        axes.axhline(8 / 9, color="black", linestyle="--", linewidth=1, label="8/9")
    else:
        axes.plot(x, columns["crb"], "k--", linewidth=1, label="bound")
        axes.plot(x, columns["nc_crb"], "k-.", linewidth=1, label="NC bound")
        axes.set_yscale("log")
    if sweep.axis == "snapshots":
        axes.set_xscale("log", base=2)
    title = f"{sweep.name}, {sweep.points[0].trials} trials per point"
    axes.set(xlabel=AXES[sweep.axis], ylabel="Efficiency" if efficiency else "RMSE of μ (rad)", title=title)
    axes.grid(True, which="both", alpha=0.25)
    axes.plot([], [], "-", color="grey", label="predicted, both terms")
    axes.plot([], [], ":", color="grey", label="the paper's term alone")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=100)

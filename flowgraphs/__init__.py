"""The shipped graphs, and the loader of graph files."""

from collections.abc import Iterable
from pathlib import Path

from ..runtime import Graph
from .plan import Plan

__all__ = ["load"]


def load(name: str | Path, settings: Iterable[str] = ()) -> Graph:
    """Build a graph from a graph file.

    Args:
        name: The path of a TOML file, or the name of a shipped graph such as `demo`.
        settings: Changes to make first, each of the form `block.setting=value`.

    Returns:
        The graph, ready to `run` or `start`.

    Example:
        >>> load("demo", ["covariance.window=4800"]).nodes["covariance"].block.window
        4800
    """
    plan = Plan.read(name)
    for assignment in settings:
        plan.set(assignment)
    return plan.build()

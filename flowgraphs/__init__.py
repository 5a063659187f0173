"""The shipped graphs, and the loader of graph files."""

from collections.abc import Iterable
from pathlib import Path

from ..runtime import Graph
from .plan import Plan

__all__ = ["load"]


def load(name: str | Path, settings: Iterable[str] = ()) -> Graph:
    """A shipped graph by its name, or a TOML file, with any `block.setting=value` applied."""
    plan = Plan.read(name)
    for assignment in settings:
        plan.set(assignment)
    return plan.build()

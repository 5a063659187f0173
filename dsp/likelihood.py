"""Refinement on the likelihood, under the names of release 0.1.0."""

from .estimation.likelihood import make_model, refine, refine_windows, whitened

__all__ = ["make_model", "refine", "refine_windows", "whitened"]

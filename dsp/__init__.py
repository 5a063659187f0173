"""The maths, as plain functions on arrays."""

from .accuracy.single_source import (
    EFFICIENCY_LIMIT,
    efficiency,
    optimal_subarrays,
    single_source_crb,
    single_source_mse,
    smoothing_gain,
)
from .accuracy.theory import best_subarrays, crb, first_order_error, first_order_mse
from .estimation.esprit import esprit
from .flags import Flag
from .frontend.moments import second_moments
from .geometry.arrays import Array
from .geometry.grid import steering

__all__ = [
    "EFFICIENCY_LIMIT",
    "Array",
    "Flag",
    "best_subarrays",
    "crb",
    "efficiency",
    "esprit",
    "first_order_error",
    "first_order_mse",
    "optimal_subarrays",
    "second_moments",
    "single_source_crb",
    "single_source_mse",
    "smoothing_gain",
    "steering",
]

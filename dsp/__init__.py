"""The maths, as plain functions on arrays."""

from .arrays import Array
from .estimators import esprit
from .flags import Flag
from .grid import steering
from .moments import second_moments
from .single_source import (
    EFFICIENCY_LIMIT,
    efficiency,
    optimal_subarrays,
    single_source_crb,
    single_source_mse,
    smoothing_gain,
)
from .theory import best_subarrays, crb, first_order_error, first_order_mse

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

"""Records as PMT, GNU Radio's type for messages."""

from __future__ import annotations

from typing import Any

import pmt

_PLAIN = {float: pmt.from_double, int: pmt.from_long, bool: pmt.from_bool, str: pmt.intern}


def to_message(value: Any) -> Any:
    """A value from JSON. `pmt.to_pmt` does much the same, but it searches a list of types for every number."""
    if value is None:
        return pmt.PMT_NIL
    if isinstance(value, dict):
        result = pmt.make_dict()
        for name in reversed(value):  # Each goes in at the front.
            result = pmt.dict_add(result, pmt.intern(name), to_message(value[name]))
        return result
    if isinstance(value, list):
        result = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, each in enumerate(value):
            pmt.vector_set(result, index, to_message(each))
        return result
    return _PLAIN[type(value)](value)

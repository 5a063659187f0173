"""Bearings that were logged or typed, and the fixes that come of them."""

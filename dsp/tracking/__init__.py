"""Which source is which, over time."""

"""Files of bare samples, which say little or nothing about their array."""

"""Where is it? The route of a station, and position fixes from bearings."""

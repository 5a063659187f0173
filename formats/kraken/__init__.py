"""What the KrakenSDR's programs send and expect."""

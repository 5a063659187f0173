"""Which samples to use, and their moments: calibration and the subband filter."""

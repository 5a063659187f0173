"""Predictions, Monte Carlo sweeps and their plots."""

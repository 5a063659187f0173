"""Blocks that make frames."""

"""Blocks that turn frames into frames."""

"""Blocks that take frames."""

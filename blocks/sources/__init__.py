"""Blocks that make frames, and the outside formats that they read."""

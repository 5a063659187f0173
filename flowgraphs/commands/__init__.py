"""The graphs that the commands build."""

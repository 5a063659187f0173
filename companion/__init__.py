"""The blocks for GNU Radio Companion, and their installation.

GNU Radio has a Python of its own, which may be unable to import doaflow. So `doaflow_blocks` is copied to where that
Python finds it, and drives doaflow as a child process.
"""

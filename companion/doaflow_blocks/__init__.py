"""The code that runs inside GNU Radio. It needs only GNU Radio, its NumPy and the standard library.

`doaflow companion install` copies this folder, so nothing in it may import doaflow. This file imports nothing at all,
because doaflow's own Python reads `protocol` and has no GNU Radio.
"""

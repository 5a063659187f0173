"""A station's route, for the blocks that need one."""

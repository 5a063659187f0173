"""What a wave from one direction looks like on an array."""

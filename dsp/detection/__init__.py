"""Whether anything is there, and how many sources."""

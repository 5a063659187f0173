"""The page's map: what is kept for it, what is computed for it, and its background."""

"""SigMF recordings."""

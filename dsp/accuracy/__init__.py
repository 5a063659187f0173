"""How wrong a direction can be: theory, bounds, misfit and flags."""
